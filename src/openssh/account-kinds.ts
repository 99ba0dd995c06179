// Whether an account is a person's, by this machine's own rules.
import { readFile, stat } from 'node:fs/promises'
import { MINUTE_MS } from '../base/time.js'
import { stampOf } from './source-files.js'
import { knownAccounts, type Account } from './system.js'

export type AccountKind = 'personal' | 'system' | 'missing'

const USUAL_FIRST_UID = process.platform === 'darwin' ? 501 : 1000

/**
 * People's ids start at `firstUid`, and those from a directory go far beyond UID_MAX. But 60,514 to 65,535 are
 * for systemd's services and for `nobody`, which on some systems is -2 instead.
 */
export function kindOfUid(uid: number | undefined, firstUid = USUAL_FIRST_UID): AccountKind {
  if (uid === undefined) return 'missing'
  const isReserved = uid === 0 || (uid >= 60_514 && uid <= 65_535) || uid >= 2 ** 32 - 2
  return uid < firstUid || isReserved ? 'system' : 'personal'
}

async function kindOfAccount(name: string): Promise<AccountKind> {
  const settings = await readFile('/etc/login.defs', 'utf8').catch(() => '')
  const firstUid = /^[ \t]*UID_MIN[ \t]+([1-9]\d*)[ \t]*$/m.exec(settings)?.[1]
  const account = (await knownAccounts([name])).find((one) => one.name === name)
  return kindOfUid(account?.uid, firstUid === undefined ? undefined : Number(firstUid))
}

/** This machine's accounts. It asks again as `AccountWatch` does, but for many names at once. */
export class AccountList {
  #last: { inputs: string; atMs: number; accounts: Account[] } | undefined

  /** Those in /etc/passwd, and those of `names` that a directory has. */
  async with(names: readonly string[], nowMs: number): Promise<Account[]> {
    const inputs = JSON.stringify([
      await stat('/etc/passwd', { bigint: true }).then(stampOf, () => ''),
      names,
    ])
    if (this.#last?.inputs !== inputs || Math.abs(nowMs - this.#last.atMs) >= MINUTE_MS)
      this.#last = { inputs, atMs: nowMs, accounts: await knownAccounts(names) }
    return this.#last.accounts
  }
}

/** Asks the system again when /etc/passwd changes, and each minute for the sake of a directory such as LDAP. */
export class AccountWatch {
  readonly #last = new Map<string, { stamp: string; atMs: number; kind: AccountKind }>()

  async kindOf(name: string, nowMs: number): Promise<AccountKind> {
    const stamp = await stat('/etc/passwd', { bigint: true }).then(stampOf, () => '')
    const last = this.#last.get(name)
    if (last?.stamp === stamp && Math.abs(nowMs - last.atMs) < MINUTE_MS) return last.kind
    const kind = await kindOfAccount(name)
    this.#last.set(name, { stamp, atMs: nowMs, kind })
    return kind
  }
}
