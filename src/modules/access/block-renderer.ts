import { KithError } from '../../base/errors.js'
import { hostNameOf } from '../../core/team/given-names.js'
import { linesInside } from '../../files/block.js'
import { readManaged } from '../../files/safe-file.js'
import type { Context } from '../../kernel/context.js'
import type { Exported } from '../../kernel/views.js'
import { AccountWatch } from '../../openssh/account-kinds.js'
import { DialectWatch, type Dialect } from '../../openssh/dialect.js'
import { NO_SSHD } from '../../openssh/sshd-config.js'
import { STAY_OPEN } from '../../root/blocks.js'
import type { OutputRecord } from '../../store/record-schemas.js'
import type { Ledger } from '../ledger/index.js'
import type { TeamState } from '../membership/index.js'
import { accessOf } from './access-cache.js'
import { gistOf } from './account-lease.js'
import { exportAccountLines, whyOnlyNarrowing } from './account-lines.js'
import { isTeamFormat, rolesOf, type BlockContent } from './block-content.js'
import { teamVersionOf } from './block-heading.js'
import type { Deadlines } from './deadlines.js'
import { expiredByOptions } from './expired-options.js'
import type { KeyFiles } from './key-files.js'
import { teamOf } from './output-record.js'
import type { LinesEnd } from './own-lease.js'
import { planOf } from './plan-cache.js'
import { identitiesOf } from './policy-report.js'

/** Works out what the block of each managed file should say on this machine. */
export class BlockRenderer {
  /** The last text for each file, and what it was made from. */
  readonly #lastContent = new WeakMap<OutputRecord, { inputs: readonly unknown[]; content: BlockContent }>()
  readonly #accounts = new AccountWatch()
  readonly #dialects = { sshd: new DialectWatch('sshd'), ssh: new DialectWatch('ssh') }

  constructor(
    private readonly context: Context,
    private readonly deps: { ledger: Ledger; teamState: TeamState; keyFiles: KeyFiles; deadlines: Deadlines },
  ) {}

  /** What a file's block should say now. The last result is reused while its inputs are the same objects. */
  async render(record: OutputRecord, path: string): Promise<BlockContent> {
    const { teamState, ledger, keyFiles } = this.deps
    const dialect = await this.#dialectFor(record)
    keyFiles.requireSound()
    if (teamOf(record) !== undefined && teamOf(record) !== teamState.id) {
      throw new KithError('HELD', {
        message: 'the file was added for another team than this node is now in',
        hint: 'run "kith output add" for it again to hand it to this one, or "kith output remove"',
      })
    }
    if (record.follows) return this.#renderAccount(record, record.follows.account, path, dialect)
    const { keyring } = ledger
    const { team } = teamState
    const end =
      team && record.format === 'authorized-keys' ? this.deps.deadlines.ownLease.linesEnd(team) : undefined
    const plan = team && planOf(team)
    const expired = team && record.format === 'age' && expiredByOptions(team).length
    // Files of logins come from the plan alone. The others list whoever is trusted, in the team or not.
    const inputs = isTeamFormat(record.format)
      ? [
          dialect,
          plan,
          this.context.settings.breakGlass,
          this.context.settings.endConnections,
          end?.until,
          end?.warning,
        ]
      : [dialect, plan, keyring, keyring.revision, this.context.settings.agePlugins, expired]
    const last = this.#lastContent.get(record)
    if (last?.inputs.every((input, i) => input === inputs[i])) return last.content
    const content = {
      ...noting(
        end,
        this.#withHostsChoice(
          record,
          await keyFiles.render(record.format, {
            ...record,
            role: rolesOf(record),
            dialect,
            until: end?.until,
          }),
        ),
      ),
      dialect,
      plan,
      teamVersion: team && teamVersionOf(team, isTeamFormat(record.format)),
    }
    this.#lastContent.set(record, { inputs, content })
    return content
  }

  async #renderAccount(
    record: OutputRecord,
    account: string,
    path: string,
    dialect: Dialect | undefined,
  ): Promise<BlockContent> {
    const { teamState, ledger } = this.deps
    const accountIs = await this.#accounts.kindOf(account, this.context.clock.now())
    const team = teamState.require()
    // Lines that are kept from the file depend on it, so then nothing is reused.
    const isNarrowing = whyOnlyNarrowing(team) !== undefined
    const present = isNarrowing ? [...linesInside(await readManaged(path), path)] : undefined
    const [access, lease] = [accessOf(team), this.deps.deadlines.termsFor(team)]
    const end = this.deps.deadlines.ownLease.linesEnd(team)
    const inputs = [
      dialect,
      access,
      accountIs,
      team.me,
      present,
      gistOf(access, lease),
      this.context.settings.endConnections,
      end?.until,
      end?.warning,
    ]
    const last = this.#lastContent.get(record)
    if (last?.inputs.every((input, i) => input === inputs[i])) return last.content
    const host = hostNameOf(team, identitiesOf(ledger))
    const content = {
      ...this.#withHostsChoice(
        record,
        noting(
          end,
          exportAccountLines(team, { host, account, accountIs, lease, dialect, present, until: end?.until }),
        ),
      ),
      ...{ dialect, accountIs, plan: planOf(team), teamVersion: teamVersionOf(team, true, true) },
    }
    this.#lastContent.set(record, { inputs, content })
    return content
  }

  /** The root service reads no settings of the daemon's, so the block says if connections are to stay open. */
  #withHostsChoice<T extends { text: string }>({ format }: OutputRecord, lines: T): T {
    if (format !== 'authorized-keys' || this.context.settings.endConnections) return lines
    return { ...lines, text: `${lines.text}${STAY_OPEN}\n` }
  }

  /** What the program that reads this format can understand, where that affects the lines. */
  #dialectFor({ format }: OutputRecord): Promise<Dialect> | undefined {
    const program = isTeamFormat(format) ? 'sshd' : format === 'allowed-signers' ? 'ssh' : undefined
    if (this.context.settings.sshdConfig === NO_SSHD) return undefined
    return program && this.#dialects[program].at(this.context.clock.now())
  }
}

/** Adds what there is to say of an ephemeral host's lease. */
function noting<T extends Exported & { leaseEndsAt?: number | undefined }>(
  end: LinesEnd | undefined,
  lines: T,
): T {
  if (!end) return lines
  const warnings = end.warning === undefined ? lines.warnings : [end.warning, ...lines.warnings]
  return { ...lines, warnings, leaseEndsAt: Math.min(end.until, lines.leaseEndsAt ?? Infinity) }
}
