import { once } from 'node:events'
import { request, type IncomingMessage } from 'node:http'
import { onTestFinished } from 'vitest'
import { openPage } from '../../src/api/page/index.js'
import type { LocalSwarm } from '../../src/sim/swarm.js'

export function clientOf(url: string, token = new URL(url).hash.replace(/^#(admin\.)?/, '')) {
  const { port } = new URL(url)
  const open = async (path: string, headers: Record<string, string> = {}, method = 'GET', body?: string) => {
    const all = { authorization: `Bearer ${token}`, ...headers }
    const call = request({ host: '127.0.0.1', port, path, method, headers: all, agent: false }).end(body)
    onTestFinished(() => void call.destroy())
    const [response] = (await once(call, 'response')) as [IncomingMessage]
    const reply = { response, text: '', ended: new Promise((resolve) => response.on('close', resolve)) }
    response.setEncoding('utf8').on('data', (chunk) => (reply.text += chunk))
    response.on('error', () => undefined)
    return reply
  }
  const status = async (...args: Parameters<typeof open>) => (await open(...args)).response.statusCode
  /** A refusal is thrown, with its status and code. */
  const text = async (...args: Parameters<typeof open>) => {
    const reply = await open(...args)
    await reply.ended
    const { statusCode, headers } = reply.response
    if (statusCode === 200) return reply.text
    throw Object.assign(new Error(reply.text), { status: statusCode, code: headers['kith-code'] })
  }
  const json = async (path: string) => JSON.parse(await text(path))
  const post = async (path: string, input: object = {}, passphrase = '') => {
    const headers = { 'kith-parts': passphrase && `passphrase=${Buffer.byteLength(passphrase)}` }
    return JSON.parse(await text(`/admin/${path}`, headers, 'POST', passphrase + JSON.stringify(input)))
  }
  return { url, port, token, open, status, text, json, post }
}

export const readerOf = async (swarm: LocalSwarm, label = 'ana') =>
  clientOf((await openPage({ runtime: swarm.runtimeOf(label) })).url)

/** What a tab has once it has opened an admin's link. */
export async function tabFor(url: string) {
  const link = clientOf(url)
  const { acting, reading } = await link.post('open')
  return { ...clientOf(url, acting), link, sibling: clientOf(url, reading) }
}

export const adminOf = async (swarm: LocalSwarm, label = 'ana') =>
  tabFor((await openPage({ runtime: swarm.runtimeOf(label) }, { admin: true })).url)
