// What a node does when the block of a file was written by a node of another team.
import { KithError } from '../../base/errors.js'
import { splitBlock } from '../../files/block.js'
import { blockNameFor, blockNamesIn } from '../../files/named-blocks.js'
import type { OutputRecord } from '../../store/record-schemas.js'
import { isTeamFormat } from './block-content.js'
import { teamInHeading } from './block-heading.js'

const writerOf = (file: Buffer | undefined, path: string): string | undefined =>
  teamInHeading(splitBlock(file, path).inside ?? [])

/**
 * The name of this node's block, or undefined if it has the usual one. A node that is in no team takes a named
 * block only when the user adds the file: at other times, a team's heading may mean that its own home is an old copy.
 */
export function blockNameIn(
  file: Buffer | undefined,
  path: string,
  { format, block, writtenFor }: OutputRecord,
  { team, isAdding = false }: { team: string | undefined; isAdding?: boolean },
): string | undefined {
  if (block !== undefined || !file || isTeamFormat(format)) return block
  const [writer, name] = [writerOf(file, path), blockNameFor(team)]
  if (writer !== undefined && (writer === team || writer === writtenFor)) return undefined
  const isAnothers = writer !== undefined && (team !== undefined || isAdding)
  return isAnothers || blockNamesIn(file).includes(name) ? name : undefined
}

/** The record, with what it must remember of a write. It is the same object if that is nothing new. */
export function afterWrite(
  record: OutputRecord,
  block: string | undefined,
  team: string | undefined,
): OutputRecord {
  if (isTeamFormat(record.format) || (record.block === block && record.writtenFor === team)) return record
  return { ...record, block, writtenFor: team }
}

/** Whether a file that decides logins has another team's block. sshd and the root service know of only one. */
const isAnotherTeams = (file: Buffer | undefined, path: string, team: string | undefined): boolean =>
  (writerOf(file, path) ?? team) !== team

/** Without this, two nodes would overwrite each other's logins every few seconds, and both would confirm. */
export function refuseTakenFile(
  file: Buffer | undefined,
  path: string,
  { format, follows }: OutputRecord,
  team: string | undefined,
): void {
  // A server's own files for accounts pass to whichever team it is set up for.
  if (!isTeamFormat(format) || follows || !isAnotherTeams(file, path, team)) return
  throw new KithError('HELD', {
    message: "a node of another team has taken over the file's block",
    hint: 'give each team a file of its own; or take it back by running "kith output add" for it again',
  })
}

/** What to tell whoever adds a file that has another team's block. */
export function sharingWarnings(
  file: Buffer | undefined,
  path: string,
  { format, block }: OutputRecord,
  team: string | undefined,
): string[] {
  if (!isAnotherTeams(file, path, team)) return []
  if (isTeamFormat(format))
    return [
      `the block of ${path} was another team's, and this takes it over; give each team a file of its own`,
    ]
  return block === undefined
    ? []
    : [`${path} has another team's block too, which stays; delete that one if no node keeps it any more`]
}
