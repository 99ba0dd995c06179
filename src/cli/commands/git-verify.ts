import { KithError } from '../../base/errors.js'
import { LIMITS } from '../../base/limits.js'
import { listOf, plural, printable } from '../../base/text.js'
import { durationText, formatTime, parseDuration, parsePast, spanText } from '../../base/time.js'
import type { KeyId } from '../../core/keys.js'
import { keyText } from '../../formats/keys/key-text.js'
import { isTracked, readNamedTag, readRange } from '../../git/history.js'
import { requireRepository } from '../../git/run.js'
import { verdictsOn, type Standing, type Verdict } from '../../git/verdicts.js'
import type { Cli } from '../support/cli.js'
import { readInput } from '../support/input.js'
import { shortTime } from '../support/layout.js'
import { warnIfOld } from '../support/old-news.js'
import { colour } from '../support/terminal.js'

export interface VerifyFlags {
  role?: string
  bundle?: string
  team?: string
  maxAge?: string
  tag?: boolean
  at?: string
  history?: boolean
}

/** Failures that are printed. `--json` has them all. */
const SHOWN_FAILURES = 50

const badUsage = (message: string, hint: string): KithError => new KithError('BAD_USAGE', { message, hint })

export async function verifyGit(cli: Cli, range: string, flags: VerifyFlags): Promise<void> {
  const { bundle, team, maxAge, role } = flags
  if (bundle === undefined && (team ?? maxAge) !== undefined)
    throw badUsage('--team and --max-age are for a bundle', 'give --bundle FILE too')
  if (bundle !== undefined && !team?.trim()) {
    throw badUsage(
      'without --team, a bundle of any team would do',
      'give --team the "id" that "kith team status --json" prints on a node of the team',
    )
  }
  const maxAgeMs = maxAge === undefined ? undefined : parseDuration(maxAge)
  const atMs = flags.at === undefined ? undefined : parsePast(flags.at, Date.now())

  const folder = process.cwd()
  await requireRepository(folder, 'run this in the repository whose commits are to be checked')
  if (bundle !== undefined && bundle !== '-' && (await isTracked(folder, bundle))) {
    throw badUsage(
      `${printable(bundle)} is part of this repository, so the commits that are being checked could have replaced it`,
      'keep the bundle outside the repository, as in a variable or file of your CI system',
    )
  }
  const { commits, endsAtTag } = flags.tag
    ? { commits: [await readNamedTag(folder, range)], endsAtTag: false }
    : await cli.out.progress('Reading commits', () => readRange(folder, range))

  const keys = [...new Set(commits.flatMap(({ signing }) => signing.signer ?? []))]
  const standings =
    bundle === undefined
      ? await fromHome(cli, keys, role)
      : await fromBundle(cli, keys, { bundle, team: team ?? '', role, maxAgeMs })
  const byKey = new Map(standings.flatMap((standing, i) => (keys[i] ? [[keys[i], standing] as const] : [])))
  const verdicts = verdictsOn(commits, byKey, { atMs, history: flags.history })

  cli.out.result(verdicts, () => verdictLines(verdicts, flags.tag ? 'tag' : 'commit'))
  if (endsAtTag) cli.out.note("That is the commits. To check the tag's own signature, give --tag.")
  if (verdicts.some(({ trusted, until }) => !trusted && until !== null))
    cli.out.note(
      'Anyone can backdate a commit. For one that is truly older than the end of its key, see --at and --history.',
    )
  if (verdicts.some(({ trusted }) => !trusted)) process.exitCode = 1
}

async function fromHome(cli: Cli, keys: KeyId[], role: string | undefined): Promise<Standing[]> {
  const standings = await cli.client.call('signers', { keys: keys.map(keyText), role }).catch(suggestBundle)
  await warnIfOld(cli).catch(unlessNoTeam)
  return standings
}

/** A new identity would trust nobody, so the usual advice to make one is of no use in CI. */
function suggestBundle(error: unknown): never {
  if (!(error instanceof KithError) || error.code !== 'NO_IDENTITY') throw error
  throw new KithError(error.code, {
    message: error.message,
    hint: 'in CI, give --bundle FILE and --team ID; elsewhere, point --home at the right folder',
  })
}

function unlessNoTeam(error: unknown): void {
  if (!(error instanceof KithError) || error.code !== 'NO_TEAM') throw error
}

async function fromBundle(
  { out }: Cli,
  keys: KeyId[],
  given: { bundle: string; team: string; role: string | undefined; maxAgeMs: number | undefined },
): Promise<Standing[]> {
  const { bundle, team, role, maxAgeMs } = given
  const [input, { signersFromBundle }] = await Promise.all([
    readInput(bundle, LIMITS.bundleBytes),
    import('../../node/from-bundle.js'),
  ])
  const { standings, writer, writtenAt } = await signersFromBundle({ ...input, team }, keys, role)
  const [ageMs, when] = [Date.now() - writtenAt, shortTime(formatTime(writtenAt))]
  if (ageMs < -LIMITS.clockSkewMs) {
    throw new KithError('CLOCK_SKEW', {
      message: `${input.source} is dated ${when}, which is in the future`,
      hint: `check the clocks here and on ${writer}'s machine, and make the bundle again`,
    })
  }
  const age = `${input.source} is ${spanText(ageMs)} old: ${writer} wrote it at ${when}`
  if (maxAgeMs !== undefined && ageMs > maxAgeMs) {
    throw new KithError('BAD_FILE', {
      message: `${age}, and --max-age is ${durationText(maxAgeMs)}`,
      hint: 'make it again with "kith export bundle"',
    })
  }
  if (out.json) out.warn([age])
  else out.note(`${age}.`)
  return standings
}

function verdictLines(verdicts: readonly Verdict[], what: string): string[] {
  const failed = verdicts.filter(({ trusted }) => !trusted)
  const all = plural(verdicts.length, what)
  if (failed.length === 0) {
    const names = [...new Set(verdicts.flatMap(({ name }) => name ?? []))].sort()
    return [`${colour.green('Good:')} ${all}, signed by ${listOf(names, 'and')}.`]
  }
  return [
    ...failed
      .slice(0, SHOWN_FAILURES)
      .map(
        ({ commit, reason, fingerprint }) =>
          `${commit.slice(0, 12)}  ${printable(reason)}${fingerprint === null ? '' : ` (${fingerprint})`}`,
      ),
    ...(failed.length > SHOWN_FAILURES
      ? [`and ${failed.length - SHOWN_FAILURES} more, which --json lists`]
      : []),
    `${colour.red('Not trusted:')} ${failed.length} of ${all}.`,
  ]
}
