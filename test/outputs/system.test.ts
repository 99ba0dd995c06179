import { expect, onTestFinished, test, vi } from 'vitest'
import { dialectOf } from '../../src/openssh/dialect.js'

test('a program that the system refuses to start counts as missing, so that files are still written', async () => {
  // Too large an environment fails as a lack of memory does: by a throw, where a missing program calls back.
  vi.stubEnv('PATH', `/${'x'.repeat(4 * 2 ** 20)}`)
  onTestFinished(() => void vi.unstubAllEnvs())
  expect(await dialectOf('sshd', 0)).toBeUndefined()
})
