import { execFileSync } from 'node:child_process'
import sodium from 'sodium-native'
import { afterEach, expect, test, vi } from 'vitest'
import { throwawaySigner } from '../../src/crypto/signature.js'
import { verifyAll } from '../../src/crypto/verify-pool.js'
import type { Signed } from '../../src/crypto/verify.js'

afterEach(() => void vi.restoreAllMocks())

const signer = throwawaySigner()
const isGood = (number: number) => number % 7 > 2

function signed(number: number): Signed {
  const message = Buffer.alloc(number % 300, number)
  const signature = signer.sign(message)
  if (number % 7 === 0) return [signature, Buffer.concat([message, Buffer.of(0)]), signer.publicKey]
  if (number % 7 === 1) return [Buffer.concat([signature, Buffer.of(0)]), message, signer.publicKey]
  return [signature, message, number % 7 === 2 ? signer.publicKey.subarray(1) : signer.publicKey]
}

test('many signatures are checked on other threads, and each verdict stays with its own', async () => {
  const lists = [700, 129, 300].map((length, list) => Array.from({ length }, (_, i) => i + list))
  const here = vi.spyOn(sodium, 'crypto_sign_verify_detached')
  const verdicts = await Promise.all(lists.map((list) => verifyAll(list.map(signed))))
  expect(verdicts).toEqual(lists.map((list) => list.map(isGood)))
  expect(here).not.toHaveBeenCalled()

  expect(await verifyAll([0, 3].map(signed))).toEqual([false, true])
  expect(here).toHaveBeenCalledTimes(2)
})

test.each([
  ['run', ''],
  ['cannot be made', "class { constructor() { throw new Error('no threads') } }"],
  ['fail', "class extends threads.Worker { constructor() { super('throw 1', { eval: true }) } }"],
])('where threads %s, a program gets its verdicts and then ends', (_, replacement) => {
  const crypto = new URL('../../dist/crypto/', import.meta.url)
  const program = `
    import threads from 'node:worker_threads'
    import { syncBuiltinESMExports } from 'node:module'
    threads.Worker = ${replacement || 'threads.Worker'}
    syncBuiltinESMExports()
    const { verifyAll } = await import('${crypto}verify-pool.js')
    const { publicKey, sign } = (await import('${crypto}signature.js')).throwawaySigner()
    const signature = sign(Buffer.of(1))
    const verdicts = await verifyAll(Array.from({ length: 300 }, (_, i) => [signature, Buffer.of(i % 3), publicKey]))
    console.log(verdicts.map(Number).join(''))`
  const output = execFileSync(process.execPath, ['--input-type=module'], { input: program, encoding: 'utf8' })
  expect(output.trim()).toBe('010'.repeat(100))
})
