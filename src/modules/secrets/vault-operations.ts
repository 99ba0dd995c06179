// `kith vault send`, which sends one entry of the password vault to someone as a message.
import { bytes } from '../../base/arguments.js'
import type { Home } from '../../base/home.js'
import { LIMITS } from '../../base/limits.js'
import { raw, text } from '../../kernel/operations/fields.js'
import { operationsOn } from '../../kernel/operations/operation.js'
import { sendMessage, type MessageDeps } from '../messages/index.js'
import * as z from 'zod'

const operation = operationsOn<MessageDeps & { home: Home }>()

const COVER_NOTE = 'A vault entry is attached. Take it into your store with: kith vault receive'

export const VAULT_OPERATIONS = {
  'vault-send': operation({
    needs: 'complete-store',
    permission: 'change',
    input: {
      name: text,
      service: text,
      username: text.optional(),
      id: text.optional(),
      store: text.optional(),
      withFields: z.boolean().default(false),
      // The vault's passphrase. Sending needs no identity key.
      passphrase: raw(bytes, LIMITS.passphraseBytes),
    },
    run: async (deps, input) => {
      const { openVault } = await import('../../vault/vault.js')
      const { SENT_ENTRY_FILE } = await import('../../vault/transfer.js')
      const { writePasswordCsv } = await import('../../formats/passwords/password-csv.js')
      const folder = deps.home.vault
      const vault = await openVault({ folder, name: input.store, passphrase: input.passphrase })
      const { csvBytes, fieldsLeftOut } = await vault
        .get(input, ({ service, username, password, address, notes, fields: all }) => {
          // Extra fields go only if asked for: they may have a second factor or old passwords that the
          // sender forgot.
          const fields = input.withFields ? all : []
          const csv = writePasswordCsv([{ service, username, password, address, notes, fields }])
          return { csvBytes: csv.bytes, fieldsLeftOut: all.length - fields.length }
        })
        .finally(() => vault.close())
      try {
        const sent = await sendMessage(deps, input.name, {
          text: COVER_NOTE,
          file: { name: SENT_ENTRY_FILE, bytes: csvBytes },
        })
        const { warnings } = vault
        return { ...sent, fieldsLeftOut, ...(warnings.length > 0 && { warnings }) }
      } finally {
        csvBytes.fill(0)
      }
    },
  }),
}
