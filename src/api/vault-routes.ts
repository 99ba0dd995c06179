import * as z from 'zod'
import { LIMITS } from '../base/limits.js'
import { route } from './route.js'

const { strictObject: object, string, boolean } = z

const COVER_NOTE = 'A vault entry is attached. Take it into your store with: kith vault receive'

export const VAULT_ROUTES = {
  'vault-send': route({
    input: object({
      name: string(),
      service: string(),
      username: string().optional(),
      id: string().optional(),
      store: string().optional(),
      withFields: boolean().default(false),
    }),
    // The store's passphrase. Sending needs no identity key.
    parts: { passphrase: LIMITS.passphraseBytes },
    run: async ({ node, runtime, input, need }) => {
      const { openVault } = await import('../vault/vault.js')
      const { SENT_ENTRY_FILE } = await import('../vault/transfer.js')
      const { writePasswordCsv } = await import('../formats/passwords/password-csv.js')
      const folder = runtime.components.home.vault
      const vault = await openVault({ folder, name: input.store, passphrase: need('passphrase') })
      const { bytes, fieldsLeftOut } = await vault
        .get(input, ({ service, username, password, address, notes, fields: all }) => {
          // Fields may hold a second factor and old passwords, which the sender may have forgotten.
          const fields = input.withFields ? all : []
          const csv = writePasswordCsv([{ service, username, password, address, notes, fields }])
          return { bytes: csv.bytes, fieldsLeftOut: all.length - fields.length }
        })
        .finally(() => vault.close())
      try {
        const sent = await node.send(input.name, { text: COVER_NOTE, file: { name: SENT_ENTRY_FILE, bytes } })
        return { ...sent, fieldsLeftOut }
      } finally {
        bytes.fill(0)
      }
    },
  }),
}
