// Finds the commits of a range, or a tag, and refuses whenever some could go unchecked.
import { realpath } from 'node:fs/promises'
import { basename, dirname, isAbsolute, join, relative, resolve } from 'node:path'
import { createInterface } from 'node:readline'
import { KithError } from '../base/errors.js'
import { tooLarge } from '../base/files.js'
import { LIMITS } from '../base/limits.js'
import { quote } from '../base/text.js'
import { hasId, readCommit, readTag, type SignedObject } from './objects.js'
import { gitFailed, runGit, startGit } from './run.js'

const badRange = (message: string, hint: string): KithError => new KithError('BAD_USAGE', { message, hint })
const GIVE_RANGE = 'give a range such as origin/main..HEAD; in CI, fetch the whole history first'

const damaged = (id: string): KithError =>
  new KithError('DAMAGED', {
    message: `the git object ${id} is missing or damaged`,
    hint: 'clone the repository again',
  })

export interface Range {
  /** Each comes before its parents. */
  readonly commits: SignedObject[]
  /** It ends at an annotated tag, whose own signature is not among these. */
  readonly endsAtTag: boolean
}

export async function readRange(folder: string, range: string): Promise<Range> {
  const ends = await endsOf(folder, range)
  const parentsSeen = await listCommits(folder, range, ends)
  const commits: SignedObject[] = []
  for await (const { id, body } of readObjects(folder, [...parentsSeen.keys()])) {
    const commit = readCommit(id, body)
    if (commit.parents.join(' ') !== parentsSeen.get(id)) {
      throw badRange(
        `this clone is shallow: the history of ${quote(range)} is cut off at ${id.slice(0, 12)}`,
        'run "git fetch --unshallow", or in CI set the depth of the fetch to 0',
      )
    }
    commits.push(commit)
  }
  let endsAtTag = false
  const tips = ends.filter((end) => !end.startsWith('^') && !parentsSeen.has(end))
  for await (const { type } of readObjects(folder, tips)) endsAtTag ||= type === 'tag'
  return { commits, endsAtTag }
}

/** The ids that a range names. Those that it leaves out start with `^`. */
async function endsOf(folder: string, range: string): Promise<string[]> {
  // Git reads "..HEAD" as a range, but it is what an unset variable leaves of "$BASE..HEAD".
  if (range.trim() === '' || /^(?:-|\.\.)/.test(range))
    throw badRange(`${quote(range)} is not a range`, GIVE_RANGE)
  const found = await runGit(folder, ['rev-parse', range, '--'])
  // Whoever can push a tag could name it "origin/main", and git would prefer it to the branch.
  if (/refname .* is ambiguous/.test(found.stderr)) {
    throw new KithError('AMBIGUOUS', {
      message: `a name in ${quote(range)} stands for more than one thing, such as a tag and a branch`,
      hint: 'give commit ids, or whole names such as refs/remotes/origin/main',
    })
  }
  const ends = found.stdout.split('\n').filter((line) => line !== '' && line !== '--')
  if (found.status === 0 && ends.every((end) => /^\^?[0-9a-f]{40,64}$/.test(end))) return ends
  throw badRange(`${quote(range)} is not a range of this repository`, GIVE_RANGE)
}

/** Each commit's id, with the parents that git followed from it. */
async function listCommits(folder: string, range: string, ends: string[]): Promise<Map<string, string>> {
  const git = startGit(folder, ['rev-list', '--topo-order', '--parents', ...ends, '--'])
  const parentsSeen = new Map<string, string>()
  for await (const line of createInterface({ input: git.stdout })) {
    const [id = '', ...parents] = line.split(' ')
    if (parentsSeen.set(id, parents.join(' ')).size <= LIMITS.gitCommits) continue
    git.stop()
    git.stdout.destroy()
    throw new KithError('TOO_LARGE', {
      message: `${quote(range)} has more than ${LIMITS.gitCommits} commits`,
      hint: 'check it in parts',
    })
  }
  const ending = await git.ended
  if (ending.status !== 0 && /bad object|Invalid revision/.test(ending.stderr))
    throw badRange(`this repository lacks a commit that ${quote(range)} names`, GIVE_RANGE)
  if (ending.status !== 0) throw gitFailed(ending)
  if (parentsSeen.size > 0) return parentsSeen
  throw badRange(
    `${quote(range)} has no commits, so nothing was checked`,
    'put the older end first, as in origin/main..HEAD',
  )
}

export async function readNamedTag(folder: string, given: string): Promise<SignedObject> {
  const name = given.replace(/^refs\/tags\//, '')
  const found = await runGit(folder, ['show-ref', '--verify', '--hash', `refs/tags/${name}`])
  const ids = found.status === 0 ? [found.stdout.trim()] : []
  for await (const { id, type, body } of readObjects(folder, ids)) {
    if (type !== 'tag')
      return { id, parents: [], dateMs: undefined, signing: { fault: 'the tag is not signed' } }
    const tag = readTag(id, body)
    if (tag.name === name || !tag.signing.signer) return tag
    return { ...tag, signing: { fault: `it was signed as the tag ${quote(tag.name ?? '', 80)}` } }
  }
  throw badRange(`this repository has no tag ${quote(name)}`, 'see the tags with "git tag", or fetch them')
}

/** One git process reads them all, and only one is held at a time. */
async function* readObjects(
  folder: string,
  ids: readonly string[],
): AsyncGenerator<{ id: string; type: string; body: Buffer }> {
  if (ids.length === 0) return
  const git = startGit(folder, ['cat-file', '--batch', '--buffer'], `${ids.join('\n')}\n`)
  let [pieces, held, needed, count] = [[] as Buffer[], 0, 0, 0]
  try {
    for await (const piece of git.stdout as AsyncIterable<Buffer>) {
      pieces.push(piece)
      if ((held += piece.length) < needed) continue
      let bytes = Buffer.concat(pieces)
      // Each object is a line "ID TYPE SIZE", its bytes, and a newline.
      for (let start = bytes.indexOf('\n') + 1; start > 0; start = bytes.indexOf('\n') + 1) {
        const [id = '', type = '', size] = bytes.toString('latin1', 0, start - 1).split(' ')
        if (size === undefined || id !== ids[count]) throw damaged(ids[count] ?? id)
        if (Number(size) > LIMITS.gitObjectBytes)
          throw tooLarge(`the git object ${id}`, LIMITS.gitObjectBytes)
        needed = start + Number(size) + 1
        if (bytes.length < needed) break
        const body = bytes.subarray(start, needed - 1)
        if (!hasId(id, type, body)) throw damaged(id)
        yield { id, type, body }
        ;[bytes, needed, count] = [bytes.subarray(needed), 0, count + 1]
      }
      ;[pieces, held] = [[bytes], bytes.length]
    }
    const ending = await git.ended
    if (ending.status !== 0 || count < ids.length) throw gitFailed(ending)
  } finally {
    git.stop()
  }
}

/** Whether a commit could change what is read at this path: it is a tracked file, or is reached by a tracked link. */
export async function isTracked(folder: string, path: string): Promise<boolean> {
  const top = (await runGit(folder, ['rev-parse', '--show-toplevel'])).stdout.replace(/\n$/, '')
  if (top === '') return false
  // Each step on the way to the file, with the links before it resolved, and then the file itself.
  const steps = [await realpath(resolve(folder, path)).catch(() => top)]
  for (let at = resolve(folder, path); at !== dirname(at); at = dirname(at))
    steps.push(join(await realpath(dirname(at)).catch(() => dirname(at)), basename(at)))
  const inside = steps
    .map((step) => relative(top, step))
    .filter((step) => step !== '' && step !== '..' && !step.startsWith('../') && !isAbsolute(step))
  if (inside.length === 0) return false
  const listed = await runGit(top, ['ls-files', '-z', '--', ...inside.map((step) => `:(literal)${step}`)])
  if (listed.status !== 0) throw gitFailed(listed)
  return listed.stdout.split('\0').some((entry) => inside.includes(entry))
}
