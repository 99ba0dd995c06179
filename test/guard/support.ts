import { expect } from 'vitest'
import { launch, scratch } from '../support/cli.js'

const built = (path: string) => JSON.stringify(new URL(`../../dist/${path}`, import.meta.url).href)
export const failure = (code: string) => expect.objectContaining({ code })

/** Starts a program that has the library as `guard`. `limits` are flags of `ulimit`. */
export function program(body: string, limits = '') {
  const script = `import * as guard from ${built('guard/index.js')}\n${body}`
  const shell = `ulimit -c 0; ${limits && `ulimit ${limits};`} exec "$@"`
  const args = ['-c', shell, 'sh', process.execPath, '--input-type=module', '-e', script]
  return launch('sh', args, { cwd: scratch() })
}
