import { request } from 'node:http'
import { join } from 'node:path'

export const socketOf = (home: string) => join(home, 'run', 'api.sock')

/** One request to a daemon, built by hand as docs/library.md describes. It costs far less than a process. */
export function post(
  home: string,
  route: string,
  body: object | string = {},
  parts: Record<string, string | Buffer> = {},
) {
  const raw = Object.values(parts).map((part) => Buffer.from(part))
  const header = Object.keys(parts).map((name, i) => `${name}=${raw[i].length}`)
  const options = { socketPath: socketOf(home), method: 'POST', path: `/v1/${route}`, agent: false }
  return new Promise<{ status: number | undefined; text: string }>((resolve, reject) => {
    request({ ...options, headers: { 'kith-parts': header.join(',') } }, (response) => {
      let text = ''
      response.setEncoding('utf8').on('data', (chunk) => (text += chunk))
      response.on('error', reject).on('end', () => resolve({ status: response.statusCode, text }))
    })
      .on('error', reject)
      .end(Buffer.concat([...raw, Buffer.from(typeof body === 'string' ? body : JSON.stringify(body))]))
  })
}

/** The JSON that a route answers with, be it a result or an error. */
export const ask = async (...args: Parameters<typeof post>) => JSON.parse((await post(...args)).text)
