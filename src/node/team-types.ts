import type {
  Confirmations,
  Output,
  OutputChange,
  OutputFormat,
  OutputOptions,
} from '../modules/access/index.js'
import type { KeyInput } from '../modules/names/index.js'
import type {
  CharterOptions,
  GrantOptions,
  ImportOptions,
  PendingItem,
  RecoverOptions,
  RemoveOptions,
  Signing,
  StepOptions,
  TeamChange,
  TeamEffect,
  TeamStatus,
  Why,
} from '../modules/teams/index.js'

/** The `kith team` commands. Nothing here asks first: to do that, call with `dryRun` and then with `expect`. */
export interface TeamApi {
  /** The spare goes into `recoveryDir`, or else the home. */
  create(
    name: string,
    options?: { recoveryDir?: string | undefined },
  ): Promise<{ id: string; name: string; recoveryFiles: string[] }>
  add(name: string, options?: GrantOptions & Signing): Promise<TeamChange>
  /** Grants what an authorized_keys file holds. */
  import(file: KeyInput, options: ImportOptions & Signing): Promise<TeamChange>
  /** With `waitMs`, it resolves when every host has answered, or at the end of that time. */
  remove(
    name: string,
    options?: RemoveOptions & Signing & { waitMs?: number | undefined },
  ): Promise<TeamChange & Confirmations>
  addAdmin(name: string, options?: Pick<CharterOptions, 'quorum'> & Signing): Promise<TeamChange>
  removeAdmin(name: string, options?: CharterOptions & Signing): Promise<TeamChange>
  setQuorum(quorum: number, options?: Signing): Promise<TeamChange>
  /** Writes a new spare for my seat to `file`. */
  spare(file: string, options?: Signing): Promise<TeamChange>
  /** Puts this identity in the seat of the spare whose file's contents are given. */
  recover(recovery: Uint8Array, options?: RecoverOptions): Promise<TeamChange>
  /** Proposes a charter that ends a split. */
  heal(options?: Signing): Promise<TeamChange>
  leave(options?: StepOptions): Promise<TeamChange>
  /** Signs what waits under a name or id. */
  approve(what: string, options?: Signing): Promise<TeamChange>
  pending(): PendingItem[]
  why(name: string): Why
  status(): TeamStatus
  /** What the team would lose if a `kith1…` key, by default mine, were revoked. */
  ifRevoked(key?: string): { effects: TeamEffect[]; isAdmin: boolean }
}

/** The `kith output` commands. */
export interface OutputsApi {
  add(format: OutputFormat, path: string, options?: OutputOptions): Promise<OutputChange>
  remove(path: string): Promise<Output>
  /** Brings each file up to date first. */
  list(): Promise<Output[]>
}
