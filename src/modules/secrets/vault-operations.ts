// What the vault needs a node for: keeping a store unlocked, and sending an entry to someone as a message.
import { bytes } from '../../base/arguments.js'
import { lending } from '../../base/bytes.js'
import type { Home } from '../../base/home.js'
import { LIMITS } from '../../base/limits.js'
import { formatTime, LATEST_TIME_MS, parseDuration } from '../../base/time.js'
import { raw, text } from '../../kernel/operations/fields.js'
import { operationsOn, type Stream } from '../../kernel/operations/operation.js'
import { sendMessage, type MessageDeps } from '../messages/index.js'
import type { UnlockedStores } from './unlocked-stores.js'
import * as z from 'zod'

const operation = operationsOn<MessageDeps & { home: Home; unlockedStores: UnlockedStores }>()

const COVER_NOTE = 'A vault entry is attached. Take it into your store with: kith vault receive'

export const VAULT_OPERATIONS = {
  'vault-unlock': operation({
    // Without a daemon, the store would be locked again as soon as the command ended.
    needs: 'network',
    permission: 'change',
    input: {
      store: text.default('main'),
      for: text.default('15m'),
      passphrase: raw(bytes, LIMITS.passphraseBytes),
    },
    run: async ({ unlockedStores }, { store, passphrase, for: duration }) => {
      const untilMs = await unlockedStores.unlock(store, passphrase, parseDuration(duration))
      return { store, until: formatTime(Math.min(untilMs, LATEST_TIME_MS)) }
    },
  }),
  'vault-lock': operation({
    needs: 'running',
    permission: 'change',
    input: { store: text.optional() },
    run: ({ unlockedStores }, { store }) => ({ locked: unlockedStores.lock(store) }),
  }),
  /** The key of an unlocked store, with which a command opens the file itself. */
  'vault-key': operation({
    needs: 'running',
    permission: 'read-private',
    input: { store: text.default('main') },
    streams: 'application/octet-stream',
    lends: true,
    run: ({ unlockedStores }, { store }): Stream => lending(unlockedStores.keyOf(store)),
  }),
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
      // The store's passphrase, unless it is unlocked. Sending needs no identity key.
      passphrase: raw(bytes.optional(), LIMITS.passphraseBytes),
    },
    run: async (deps, input) => {
      const { openVault, openVaultWithKey } = await import('../../vault/stores.js')
      const { SENT_ENTRY_FILE } = await import('../../vault/transfer.js')
      const { writePasswordCsv } = await import('../../formats/passwords/password-csv.js')
      const { store: name = 'main', passphrase } = input
      const location = { folder: deps.home.vault, name }
      const vault = await (passphrase
        ? openVault({ ...location, passphrase })
        : openVaultWithKey(location, deps.unlockedStores.keyOf(name)))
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
