import type { Exported } from '../kernel/views.js'
import type { Output, OutputChange, OutputFormat, OutputOptions, TeamHost } from '../modules/access/index.js'
import type {
  AccessHistory,
  ConnectionHistory,
  ConnectionOptions,
  HistoryOptions,
  Whois,
} from '../modules/journal/index.js'
import type { KeyInput } from '../modules/names/index.js'
import type {
  ApplyOptions,
  LoginAnswer,
  LoginFilter,
  LoginList,
  PolicyApplied,
  PolicyFileOptions,
  PolicyPlan,
} from '../modules/policy/index.js'
import type { AccessRequest, RequestOptions } from '../modules/requests/index.js'
import type {
  CharterOptions,
  GrantOptions,
  ImportOptions,
  PendingItem,
  Recovered,
  RecoverOptions,
  Removed,
  RemoveOptions,
  RenameOptions,
  Signing,
  StepOptions,
  TeamChange,
  TeamEffect,
  TeamStatus,
  Why,
  HostInvited,
  HostInviteOptions,
} from '../modules/teams/index.js'
import type {
  SecretListing,
  SecretReadOptions,
  SecretsWritten,
  SecretValues,
} from '../modules/team-secrets/index.js'

/** The `kith team` commands. Nothing here asks first: to do that, call with `dryRun` and then with `expect`. */
export interface TeamApi {
  /**
   * Founds a team. My spare, a key that can take over my seat as an admin, is written to `recoveryDir` or
   * else the home.
   */
  create(
    name: string,
    options?: { recoveryDir?: string | undefined },
  ): Promise<{ id: string; name: string; recoveryFiles: string[] }>
  add(name: string, options?: GrantOptions & Signing): Promise<TeamChange>
  /** Grants access to the keys in an authorized_keys file. */
  import(file: KeyInput, options: ImportOptions & Signing): Promise<TeamChange>
  /** Removes a member. With `waitMs`, it resolves when every host has answered, or when that time is up. */
  remove(name: string, options?: RemoveOptions & Signing & { waitMs?: number | undefined }): Promise<Removed>
  /** Gives a person or a host another name, with the same keys and roles. It is a new charter. With `merge`, the new name may be a person's already. */
  rename(from: string, to: string, options?: RenameOptions & Signing): Promise<TeamChange>
  addAdmin(name: string, options?: Pick<CharterOptions, 'quorum'> & Signing): Promise<TeamChange>
  removeAdmin(name: string, options?: CharterOptions & Signing): Promise<TeamChange>
  /** Undoes the bans of a former admin, which nodes keep when a charter merely leaves them out. */
  pardon(name: string, options?: Pick<CharterOptions, 'since' | 'keepBans'> & Signing): Promise<TeamChange>
  setQuorum(quorum: number, options?: Signing): Promise<TeamChange>
  /** Writes a new spare key for my seat as an admin to `file`. */
  spare(file: string, options?: Signing): Promise<TeamChange>
  /** Takes over an admin's seat with its spare key. `recovery` is the content of the spare's file. */
  recover(recovery: Uint8Array, options?: RecoverOptions): Promise<Recovered>
  /** Proposes a charter (the list of admins and their quorum) that ends a split between rival charters. */
  heal(options?: Signing): Promise<TeamChange>
  leave(options?: StepOptions): Promise<TeamChange>
  /** Adds my approval to a pending change, given by its name or id, and in the same step to any `others`. */
  approve(what: string, options?: Signing & { others?: readonly string[] | undefined }): Promise<TeamChange>
  /** Approves everything routine that waits for me. Its `warnings` name what it leaves out, and why. */
  approveAll(options?: Signing): Promise<TeamChange>
  /** Turns down a pending change, withdraws my own, or dismisses one that is offered again. */
  reject(what: string, options?: Signing): Promise<TeamChange>
  pending(): PendingItem[]
  why(name: string): Why
  status(): TeamStatus
  /** What the team would lose if a `kith1…` key, by default mine, were revoked. */
  ifRevoked(key?: string): { effects: TeamEffect[]; isAdmin: boolean }
}

/** The `kith access` commands. */
export interface AccessApi {
  /** What a policy file, given as its contents, would change. It signs nothing, and needs no seat. */
  plan(file: Uint8Array | string, options?: PolicyFileOptions): Promise<PolicyPlan>
  /** Proposes a policy file. Unless it is a dry run, it rejects if a check fails. */
  apply(file: Uint8Array | string, options?: ApplyOptions): Promise<PolicyApplied>
  /** The team as a policy file. */
  export(): Promise<Exported>
  /** Who can log in where. For a large team, ask for one name or host at a time. */
  list(filter?: LoginFilter): Promise<LoginList>
  /** `place` is `ACCOUNT@HOST`. */
  can(name: string, place: string): Promise<LoginAnswer>
  /** Who could log in at a moment or during a span, by hosts' journals. It first fetches what it lacks. */
  history(options: HistoryOptions): Promise<AccessHistory>
  /** Whose a key is or was. Give public keys, or any text that has their fingerprints. */
  whois(keys: KeyInput): Promise<Whois>
  /** Who did log in where, and who is in now, by hosts' journals. `gaps` names the hosts that it cannot speak for. */
  logins(options?: ConnectionOptions): Promise<ConnectionHistory>
  /** Asks for a role for a while. Others answer with `team.approve` or `team.reject`. A dry run has no `id`. */
  request(role: string, options: RequestOptions): Promise<TeamChange & { id: string | null }>
  /** The requests of the last days, and what has become of each. */
  requests(): AccessRequest[]
}

/** The `kith secret` commands. A string cannot be wiped, so give values as bytes where you can. */
export interface SecretsApi {
  set(name: string, value: Uint8Array | string): Promise<SecretsWritten>
  get(name: string, options?: SecretReadOptions): Promise<SecretValues>
  /** Every secret under a prefix that this identity may read. */
  getAll(prefix: string): Promise<SecretValues>
  list(prefix?: string): SecretListing[]
  remove(name: string): Promise<SecretsWritten>
  /** Sets a secret for each variable of a .env file, which is given as its contents. It sets all, or none. */
  import(file: Uint8Array | string, prefix: string): Promise<SecretsWritten>
}

/** The `kith host` commands. */
export interface HostsApi {
  list(): TeamHost[]
  /** This node's part in `kith host add`: a token for one server, which reaches this node back through ssh. */
  invite(name: string, options?: HostInviteOptions): Promise<HostInvited>
  /** Takes a host, given by its name or key, off the list. Its membership stays as it is. */
  retire(name: string, options?: Signing): Promise<TeamChange>
  /** Lets a host confirm despite the `source` of one of its problems or, with `copy`, a copied home. */
  acknowledge(name: string, source: string, options?: Signing): Promise<TeamChange>
}

/** The `kith output` commands. */
export interface OutputsApi {
  add(format: OutputFormat, path: string, options?: OutputOptions): Promise<OutputChange>
  remove(path: string): Promise<Output>
  /** Brings each managed file up to date, and lists them. */
  list(): Promise<Output[]>
}
