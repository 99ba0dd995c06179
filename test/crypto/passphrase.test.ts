import { expect, test } from 'vitest'
import { isAffordable } from '../../src/crypto/passphrase.js'
import { mustRun } from '../support/cli.js'

const BUILT = new URL('../../dist/crypto/passphrase.js', import.meta.url).href

test.each([
  [1, 8, true],
  [32, 2 ** 21, true],
  [0, 8, false],
  [33, 8, false],
  [1, 7, false],
  [1, 2 ** 21 + 1, false],
  [1.5, 8, false],
  [1, 8.5, false],
])('whether %d passes over %d KiB are affordable is %s', (passes, memoryKiB, affordable) => {
  expect(isAffordable(passes, memoryKiB)).toBe(affordable)
})

test('a derivation that cannot have its memory says so', async () => {
  const script = `
    const { PassphraseKey, freshStretching } = await import(${JSON.stringify(BUILT)})
    const key = PassphraseKey.derive(Buffer.from('x'), { ...freshStretching(), memoryKiB: 2 ** 21 })
    console.log(await key.catch(({ code, message }) => code + ' ' + message))`
  const node = [process.execPath, '--input-type=module', '-e', script]
  const said = await mustRun('sh', ['-c', 'ulimit -d 1800000; exec "$@"', 'sh', ...node])
  expect(said).toMatch(/^IO_FAILED .* 2048 MiB of memory/)
})
