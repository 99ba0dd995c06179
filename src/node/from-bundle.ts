// Answers about a team from a bundle alone, for a machine that has no home and no key, such as a CI job.
import { mkdtemp, rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { KithError } from '../base/errors.js'
import { plural, quote } from '../base/text.js'
import { formatTime } from '../base/time.js'
import type { KeyId } from '../core/keys.js'
import { bodyId } from '../core/kinds/body-id.js'
import type { Charter } from '../core/kinds/charter.js'
import { SYNC_CLASS } from '../core/kinds/kind.js'
import { seatOf } from '../core/team/charters.js'
import { heirOf } from '../core/team/facts.js'
import { namesItsFounder, teamIdOf } from '../core/team/team-id.js'
import type { Team } from '../core/team/team.js'
import { badBundle, readSeal } from '../formats/exchange/bundle-seal.js'
import { readBundle } from '../formats/exchange/bundle.js'
import { planOnly, readPolicyFile, type PolicyFileOptions, type PolicyPlan } from '../modules/policy/index.js'
import { Signers, type SignerStanding } from '../modules/signing/index.js'
import { AT_FORK } from '../modules/teams/index.js'
import { syncClassOf } from '../modules/transfer/index.js'
import type { Components } from './components.js'
import { startRuntime } from './runtime.js'

const GIVE_CHARTER = 'give --team the "charter" that "kith team status --json" prints on a node of the team'

export interface TeamBundle {
  readonly bytes: Uint8Array
  /** What to call it in messages. */
  readonly source: string
  /** The id of the team, or of any of its charters. It may be left out if the bundle has one team. */
  readonly team: string | undefined
}

export async function planFromBundle(
  bundle: TeamBundle,
  file: Uint8Array,
  options: PolicyFileOptions,
): Promise<PolicyPlan> {
  const read = readPolicyFile(file, options)
  return withTeamOf(bundle, ({ teamState }, warnings) => {
    const plan = planOnly(read, teamState.require(), teamState.membership.hostList)
    return { ...plan, warnings: [...warnings, ...plan.warnings] }
  })
}

export interface BundleSigners {
  readonly standings: SignerStanding[]
  readonly team: string
  /** The admin or server whose node wrote the bundle, and when. */
  readonly writer: string
  readonly writtenAt: number
}

/** The standing of each key in the bundle's team. It refuses a bundle that could be hiding a removal. */
export async function signersFromBundle(
  bundle: TeamBundle & { readonly team: string },
  keys: readonly KeyId[],
  role: string | undefined,
): Promise<BundleSigners> {
  const { bytes, source } = bundle
  const seal = readSeal(
    bytes,
    readBundle(bytes, source).blocks.map(({ wire }) => wire),
    source,
  )
  return withTeamOf(bundle, (node) => {
    const team = node.teamState.require()
    const id = bundle.team.trim().toLowerCase()
    if (id === team.charter.team && !namesItsFounder(id)) {
      throw new KithError('BAD_USAGE', {
        message: `an earlier release chose the id of ${team.charter.name}, so anyone could make a bundle with that id`,
        hint: GIVE_CHARTER,
      })
    }
    if (node.teamState.isAtFork || seal.charter !== bodyId(team.charter)) {
      throw new KithError('AMBIGUOUS', {
        message: `${source} does not show which of the team's rival sets of admins is the true one`,
        hint: GIVE_CHARTER,
      })
    }
    const writer = writerOf(seal.by, node)
    if (writer === undefined) throw wrongWriter(source, seal.by, team)
    if (seal.keptBans > 0) {
      throw new KithError('BAD_FILE', {
        message: `${source} lacks ${plural(seal.keptBans, 'removal')} that a change of admins left behind`,
        hint: 'have an admin settle that in "kith team pending", and then make the bundle again',
      })
    }
    const standings = new Signers(node).standings(keys, role)
    return { standings, team: team.charter.name, writer, writtenAt: seal.at }
  })
}

/**
 * Only an admin's word counts, or that of a server that admins invited as one. Any other member could write a bundle
 * that lacks their own removal.
 */
function writerOf(nodeKey: KeyId, { teamState }: Components): string | undefined {
  const { charter, world } = teamState.require()
  const { hostList, members } = teamState.membership
  const servers = hostList.hosts
    .filter(({ joinedAt, identities }) => joinedAt > 0 && identities.some((key) => members.has(key)))
    .map(({ name, identity }) => ({ name, key: identity }))
  return [...charter.seats, ...servers].find(
    ({ key }) => !world.isRevoked(key) && world.nodeOf(heirOf({ world }, key) ?? key) === nodeKey,
  )?.name
}

function wrongWriter(source: string, nodeKey: KeyId, { charter, world }: Team): KithError {
  const admin = charter.seats.find(({ key }) =>
    world.devicesOf(key).some((device) => world.nodeOf(device.key) === nodeKey),
  )
  return badBundle(
    admin
      ? `${source} was written on another of ${admin.name}'s devices than the first, which alone has the admin's seat`
      : `${source} was not written by an admin of ${charter.name}, or by one of its servers`,
  )
}

/** Runs `work` on a throwaway node that has taken in the bundle. The node never goes online. */
export async function withTeamOf<T>(
  bundle: TeamBundle,
  work: (node: Components, warnings: string[]) => T,
): Promise<T> {
  const folder = await mkdtemp(join(tmpdir(), 'kith-'))
  try {
    const runtime = await startRuntime({ home: folder, name: 'reader', passphrase: null, offline: true })
    try {
      return work(runtime.components, await takeIn(runtime.components, bundle))
    } finally {
      await runtime.stop()
    }
  } finally {
    await rm(folder, { recursive: true, force: true })
  }
}

/** Gives the warnings. The charters come first, since a node has room for a team's statements only once it is in it. */
async function takeIn({ ledger, teamState, imports }: Components, bundle: TeamBundle): Promise<string[]> {
  const { bytes, source } = bundle
  const wires = readBundle(bytes, source).blocks.map(({ wire }) => wire)
  await ledger.submit(
    wires.filter((wire) => syncClassOf(wire) === SYNC_CLASS.charters),
    'import',
  )
  const signed = Array.from(ledger.index.bySlot.entries()).flatMap(({ issuer, content }) =>
    content.type === 'charter' ? { issuer, charter: content } : [],
  )
  const anchor = anchorAmong(signed, bundle)
  await teamState.anchorAt(anchor.team, bodyId(anchor))
  const { rejected, warnings } = await imports.import(bytes, source)
  // What is lost may be a removal.
  if (rejected > 0) {
    throw new KithError('BAD_FILE', {
      message: `${plural(rejected, 'statement')} of ${source} could not be taken in: ${warnings[0] ?? ''}`,
      hint: 'make the bundle again with "kith export bundle"',
    })
  }
  const { charter, world, nowMs } = teamState.require()
  const newest = charter.seats
    .flatMap(({ key }) => [key, world.nodeOf(key) ?? key].flatMap((one) => ledger.index.issuedBy(one)))
    .reduce((last, { sequence }) => Math.max(last, sequence), 0)
  return [
    `this rests on ${source}, whose last word from an admin is from ${formatTime(Math.min(newest, nowMs))}`,
    ...(teamState.isAtFork ? [AT_FORK] : []),
  ]
}

/** Anyone can sign a first charter with an id that the first release chose. Only a charter's id tells two such apart. */
function anchorAmong(
  signed: readonly { issuer: KeyId; charter: Charter }[],
  { source, team }: TeamBundle,
): Charter {
  const id = team?.trim().toLowerCase()
  const fitting = signed.filter(
    ({ issuer, charter }) =>
      bodyId(charter) === id ||
      (charter.parents.length === 0 &&
        (id ?? charter.team) === charter.team &&
        seatOf(charter, issuer) &&
        (!namesItsFounder(charter.team) || teamIdOf(charter) === charter.team)),
  )
  const [anchor, other] = new Map(fitting.map(({ charter }) => [bodyId(charter), charter])).values()
  if (anchor && !other) return anchor
  if (other)
    throw new KithError('AMBIGUOUS', {
      message: `${source} has more than one team that fits`,
      hint: GIVE_CHARTER,
    })
  if (signed.some(({ charter }) => charter.name.toLowerCase() === id)) {
    // The id is not given here: one that is copied from the bundle would prove nothing.
    throw new KithError('NO_TEAM', {
      message: "--team has the team's name, which anyone could give to a team of their own",
      hint: 'give it the "id" that "kith team status --json" prints on a node of the team',
    })
  }
  throw new KithError('NO_TEAM', {
    message: `${source} has no team${id === undefined ? '' : ` with the id ${quote(id, 70)}`}`,
    hint: `make it with "kith export bundle", with no names, and ${GIVE_CHARTER}`,
  })
}
