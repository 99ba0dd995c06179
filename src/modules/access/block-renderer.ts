import { KithError } from '../../base/errors.js'
import type { Context } from '../../kernel/context.js'
import { DialectWatch, type Dialect } from '../../openssh/dialect.js'
import { NO_SSHD } from '../../openssh/sshd-config.js'
import type { OutputRecord } from '../../store/record-schemas.js'
import type { Ledger } from '../ledger/index.js'
import type { TeamState } from '../membership/index.js'
import { isTeamFormat, type BlockContent } from './block-content.js'
import { teamVersionOf } from './block-heading.js'
import type { KeyFiles } from './key-files.js'
import { planOf } from './plan-cache.js'

/** Works out what the block of each managed file should say on this machine. */
export class BlockRenderer {
  /** The last text for each file, and what it was made from. */
  readonly #lastContent = new WeakMap<OutputRecord, { inputs: readonly unknown[]; content: BlockContent }>()
  readonly #dialects = { sshd: new DialectWatch('sshd'), ssh: new DialectWatch('ssh') }

  constructor(
    private readonly context: Context,
    private readonly deps: { ledger: Ledger; teamState: TeamState; keyFiles: KeyFiles },
  ) {}

  /** What a file's block should say now. The last result is reused while its inputs are the same objects. */
  async render(record: OutputRecord): Promise<BlockContent> {
    const { teamState, ledger, keyFiles } = this.deps
    const dialect = await this.#dialectFor(record)
    keyFiles.requireSound()
    if (record.team !== undefined && record.team !== teamState.id) {
      throw new KithError('HELD', {
        message: 'the file was added for another team than this node is now in',
        hint: 'run "kith output add" for it again to hand it to this one, or "kith output remove"',
      })
    }
    const { keyring } = ledger
    const { team } = teamState
    const plan = team && planOf(team)
    // Files of logins come from the plan alone. The others list whoever is trusted, in the team or not.
    const inputs = isTeamFormat(record.format)
      ? [dialect, plan, this.context.settings.breakGlass]
      : [dialect, plan, keyring, keyring.revision]
    const last = this.#lastContent.get(record)
    if (last?.inputs.every((input, i) => input === inputs[i])) return last.content
    const content = {
      ...(await keyFiles.render(record.format, { ...record, dialect })),
      dialect,
      plan,
      teamVersion: team && teamVersionOf(team, isTeamFormat(record.format)),
    }
    this.#lastContent.set(record, { inputs, content })
    return content
  }

  /** What the program that reads this format can understand, where that affects the lines. */
  #dialectFor({ format }: OutputRecord): Promise<Dialect> | undefined {
    const program = isTeamFormat(format) ? 'sshd' : format === 'allowed-signers' ? 'ssh' : undefined
    if (this.context.settings.sshdConfig === NO_SSHD) return undefined
    return program && this.#dialects[program].at(this.context.clock.now())
  }
}
