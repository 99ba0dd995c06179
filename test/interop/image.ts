import { execFile } from 'node:child_process'
import { cpSync, mkdirSync, readdirSync, readFileSync, statSync } from 'node:fs'
import { basename, join, posix } from 'node:path'
import { fileURLToPath } from 'node:url'
import { promisify } from 'node:util'
import { isolated } from '../support/netns.js'

const STEP_MS = 500_000

export const REPO = fileURLToPath(new URL('../..', import.meta.url))

/** What a stage of the Dockerfile leaves. `srv` is the folder that stands for its /srv. */
export interface Image {
  srv: string
  cwd: string
  env: Record<string, string>
  /** Instructions that only describe the image, such as USER, by name. */
  settings: Record<string, string>
}

export function pathIn({ srv, cwd }: Image, path: string) {
  const absolute = posix.resolve(cwd, path)
  if (!absolute.startsWith('/srv/'))
    throw new Error(`${absolute} is outside /srv, which is all that stands for the image`)
  return join(srv, absolute.slice('/srv/'.length))
}

/** What .dockerignore lets through. It must be `*`, and then exceptions. */
function contextFiles() {
  const lines = readFileSync(join(REPO, '.dockerignore'), 'utf8').split('\n')
  const [all, ...exceptions] = lines.filter((line) => /^[^#]/.test(line))
  if (all !== '*' || !exceptions.every((line) => line.startsWith('!')))
    throw new Error('.dockerignore is not an allow list')
  return readdirSync(REPO).filter((file) => exceptions.includes(`!${file}`))
}

function copy(image: Image, words: string[], stages: Map<string, Image>) {
  const from = words[0].startsWith('--from=')
    ? stages.get(words.shift()!.slice('--from='.length))!
    : undefined
  const target = pathIn(image, `${words.pop()}/`)
  for (const word of words) {
    if (!from && !contextFiles().includes(word)) throw new Error(`${word} is not in the build context`)
    const source = from ? pathIn(from, word) : join(REPO, word)
    const place = statSync(source).isDirectory() ? target : join(target, basename(source))
    cpSync(source, place, { recursive: true, verbatimSymlinks: true })
  }
}

/** Follows the Dockerfile in `folder`, with this machine's own Node and tools in place of the base image. */
export async function buildImage(folder: string) {
  const text = readFileSync(join(REPO, 'Dockerfile'), 'utf8').replaceAll('\\\n', ' ')
  const stages = new Map<string, Image>()
  let image!: Image
  for (const [, instruction, rest] of text.matchAll(/^([A-Z]+) (.*)$/gm)) {
    if (instruction === 'ARG') continue
    if (instruction === 'FROM') {
      image = { srv: join(folder, String(stages.size)), cwd: '/', env: {}, settings: {} }
      stages.set(rest.split(' AS ')[1] ?? '', image)
    } else if (instruction === 'WORKDIR') {
      mkdirSync(pathIn(image, rest), { recursive: true })
      image.cwd = rest
    } else if (instruction === 'COPY') copy(image, rest.split(' '), stages)
    else if (instruction === 'RUN') {
      const view = { mounts: [{ source: image.srv, target: '/srv' }], cwd: image.cwd }
      const options = { env: { ...process.env, ...image.env }, timeout: STEP_MS }
      await promisify(execFile)('unshare', isolated(['sh', '-c', rest], view), options)
    } else if (instruction === 'ENV') {
      const [name, value] = rest.split('=')
      image.env[name] = value.replace('$PATH', `${process.env.PATH}:/usr/sbin`)
    } else image.settings[instruction] = rest
  }
  return image
}
