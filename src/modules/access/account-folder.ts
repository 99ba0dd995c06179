// With the setting `keys_folder`, a host keeps one authorized-keys file there for each account that matters, and
// nobody has to run `kith output add`. sshd reads FOLDER/ACCOUNT, so a file's name says whom it is for.
import { readdir, rm } from 'node:fs/promises'
import { basename, dirname, join } from 'node:path'
import { isAccountName, SELF } from '../../core/policy/policy.js'
import { hostNameOf } from '../../core/team/given-names.js'
import type { Team } from '../../core/team/team.js'
import { withBlock } from '../../files/block.js'
import { readManaged, updateManaged } from '../../files/safe-file.js'
import type { Context } from '../../kernel/context.js'
import { AccountList } from '../../openssh/account-kinds.js'
import type { Survey } from '../../openssh/key-survey.js'
import { isAmong } from '../../openssh/sshd-config.js'
import type { OutputRecord } from '../../store/record-schemas.js'
import type { Ledger } from '../ledger/index.js'
import { accessOf } from './access-cache.js'
import { identitiesOf } from './policy-report.js'

export interface AccountFacts {
  /** The setting `accounts`. */
  readonly patterns: readonly string[]
  /** The accounts that rules name for this host. */
  readonly named: readonly string[]
  /** The people whom `@self` lets in here. */
  readonly people: readonly string[]
  /** The accounts that have keys from elsewhere. A removal is confirmed only once those have been searched. */
  readonly withKeys: readonly string[]
  /** The names of the files in the folder. sshd reads them, whoever wrote them. */
  readonly present: readonly string[]
  readonly existing: readonly string[]
}

/**
 * The accounts that get a file, sorted. One that a rule names gets it even before the account is made. There is one
 * at least, since a host with no file confirms nothing.
 */
export function accountsToKeep({
  patterns,
  named,
  people,
  withKeys,
  present,
  existing,
}: AccountFacts): string[] {
  const isAllowed = (account: string): boolean => isAccountName(account) && isAmong(patterns, account)
  const exists = new Set(existing)
  const ifTheyExist = ['root', ...patterns, ...people, ...withKeys, ...present]
  const kept = [...named, ...ifTheyExist.filter((account) => exists.has(account))].filter(isAllowed)
  return kept.length > 0
    ? [...new Set(kept)].sort()
    : [...patterns, ...existing].filter(isAllowed).slice(0, 1)
}

export interface FolderPlan {
  /** The files to keep by the policy. */
  readonly kept: ReadonlyMap<string, OutputRecord>
  /** The other files that sshd may read there. Each must let nobody in. */
  readonly closed: readonly { path: string; hasAccount: boolean }[]
}

export class AccountFolder {
  readonly #accounts = new AccountList()

  constructor(
    private readonly context: Pick<Context, 'settings' | 'clock'>,
    private readonly ledger: Ledger,
  ) {}

  get isOn(): boolean {
    return this.context.settings.keysFolder !== ''
  }

  /** Whether a file is one of those that are kept unasked. A file that was added there for a role is not. */
  has(path: string, { follows }: OutputRecord): boolean {
    return dirname(path) === this.context.settings.keysFolder && follows?.account === basename(path)
  }

  /** @param recorded The paths of the files that it has now. */
  async plan(team: Team, recorded: readonly string[], survey: Survey | undefined): Promise<FolderPlan> {
    const { keysFolder, accounts: patterns } = this.context.settings
    const [access, host] = [accessOf(team), hostNameOf(team, identitiesOf(this.ledger))]
    const named = host ? access.accountsOn(host) : []
    const people = host && named.includes(SELF) ? access.loginsAt(host, SELF).map(({ name }) => name) : []
    const listed = await readdir(keysFolder).catch(() => [])
    const present = [...new Set([...listed, ...recorded.map((path) => basename(path))])].filter(isAccountName)
    const asked = [...new Set([...patterns, ...people, ...present])].filter(isAccountName).sort()
    const existing = (await this.#accounts.with(asked, this.context.clock.now())).map(({ name }) => name)
    const withKeys = survey?.accounts.map(({ name }) => name) ?? []
    const kept = new Set(accountsToKeep({ patterns, named, people, withKeys, present, existing }))
    return {
      kept: new Map(
        Array.from(kept, (account) => [
          join(keysFolder, account),
          {
            format: 'authorized-keys',
            team: 'follows-an-account',
            follows: { account, team: team.charter.team },
          },
        ]),
      ),
      closed: present
        .filter((account) => !kept.has(account))
        .map((account) => ({ path: join(keysFolder, account), hasAccount: existing.includes(account) })),
    }
  }
}

/** Empties a file's block. Open connections are ended by an empty block, and not by a missing file. */
export async function emptyBlock(path: string): Promise<void> {
  if (await readManaged(path)) await updateManaged(path, (old) => withBlock(old, [], path))
}

export async function deleteIfEmpty(path: string): Promise<void> {
  if ((await readManaged(path))?.equals(withBlock(undefined, [], path))) await rm(path)
}
