import { messageOf } from '../../base/errors.js'

/**
 * Why libp2p could not listen, and where. It says so only in the text of one error, which quotes the
 * system's: "listen EADDRINUSE: address already in use 127.0.0.1:7470". Both are undefined for any other text.
 */
export function listenFailureOf(error: unknown): { code: string | undefined; place: string | undefined } {
  const [, code, place] = /listen (E[A-Z]+): [a-z ]+ (\S+)/.exec(messageOf(error)) ?? []
  return { code, place }
}
