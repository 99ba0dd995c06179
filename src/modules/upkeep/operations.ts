import * as z from 'zod'
import { flag, passphrase, text } from '../../kernel/operations/fields.js'
import { inProcessOnly, operationsOn, type Stream } from '../../kernel/operations/operation.js'
import type { Sessions } from '../sync/index.js'
import { backUp, backUpAsLines, type BackupDeps } from './backup.js'
import { examine, type DoctorDeps } from './doctor.js'
import { isChange, logOf } from './log.js'

export interface UpkeepDeps extends Omit<DoctorDeps, 'synced'>, BackupDeps {
  readonly online: { readonly sessions: Sessions } | undefined
}

const operation = operationsOn<UpkeepDeps>()

export const UPKEEP_OPERATIONS = {
  log: operation({
    needs: 'running',
    permission: 'read',
    input: { name: text.optional(), limit: z.number().optional(), all: flag },
    run: (deps, input) => logOf(deps, input),
  }),
  'log-changes': inProcessOnly(
    operation({
      needs: 'running',
      permission: 'read',
      input: { name: text.optional(), limit: z.number().optional() },
      run: (deps, input) => logOf(deps, input, isChange),
    }),
  ),
  doctor: operation({
    needs: 'running',
    permission: 'read',
    input: {},
    run: (deps) => {
      const sessions = deps.online?.sessions.all().filter(({ syncedFromMs }) => syncedFromMs !== undefined)
      return examine({ ...deps, synced: sessions?.map(({ key }) => key) })
    },
  }),
  backup: operation({
    needs: 'running',
    permission: 'read-private',
    input: { file: text, passphrase },
    run: (deps, input) => backUp(deps, input.file, input.passphrase),
  }),
  'backup-stream': operation({
    needs: 'running',
    permission: 'read-private',
    input: { file: text, passphrase },
    streams: 'application/x-ndjson',
    run: (deps, input): Promise<Stream> => backUpAsLines(deps, input.file, input.passphrase),
  }),
  clock: operation({
    needs: 'running',
    permission: 'change',
    input: { accept: flag },
    run: async ({ context: { expiryClock }, ledger }, { accept }) => {
      if (accept) {
        await expiryClock.accept()
        ledger.webChanged()
      }
      return expiryClock.status()
    },
  }),
  hold: operation({
    needs: 'running',
    permission: 'read',
    input: {},
    run: ({ recoveryGate }) => ({ held: recoveryGate.isOn }),
  }),
  resume: operation({
    needs: 'running',
    permission: 'change',
    input: {},
    run: async ({ recoveryGate, outputs }) => {
      await recoveryGate.release()
      await outputs.refresh()
      return { held: false }
    },
  }),
}
