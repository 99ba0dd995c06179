// Fetches a file of public keys from an https:// address, such as a forge's list of a user's keys.
import { codeOf, KithError, messageOf } from '../base/errors.js'
import { readBounded } from '../base/files.js'
import { LIMITS } from '../base/limits.js'
import { printable } from '../base/text.js'
import { durationText } from '../base/time.js'

const BY_HAND = 'check the address, or save the keys to a file and give that'
const REDIRECTS = [301, 302, 303, 307, 308]

/** An address as it may be shown. Its query could hold a token. */
const shown = ({ origin, pathname }: URL): string => printable(origin + pathname)

const badAddress = (message: string): KithError => new KithError('BAD_ADDRESS', { message, hint: BY_HAND })

function checkedAddress(text: string): URL {
  if (!URL.canParse(text)) throw badAddress('the address of the keys is not a URL')
  const url = new URL(text)
  if (url.protocol !== 'https:')
    throw badAddress(
      'keys are fetched only from an https:// address, since anyone on the way could change them',
    )
  if (url.username || url.password)
    throw badAddress('the address of the keys has a user name or password in it')
  return url
}

/** `source` is the address that answered in the end. A redirect is followed only within one server. */
export async function fetchKeys(address: string): Promise<{ bytes: Buffer; source: string }> {
  let url = checkedAddress(address)
  const signal = AbortSignal.timeout(LIMITS.fetchMs)
  try {
    for (let redirects = 0; ; redirects++) {
      const response = await fetch(url, { redirect: 'manual', signal, headers: { accept: 'text/plain' } })
      const source = shown(url)
      if (response.status === 200 && response.body)
        return { bytes: await readBounded(response.body, LIMITS.fetchedKeysBytes, source), source }
      await response.body?.cancel()
      url = redirectOf(response, url)
      if (redirects === LIMITS.fetchRedirects)
        throw badAddress(`${source} redirects more than ${LIMITS.fetchRedirects} times`)
    }
  } catch (error) {
    if (error instanceof KithError) throw error
    if (signal.aborted) {
      const message = `${shown(url)} did not finish answering within ${durationText(LIMITS.fetchMs)}`
      throw new KithError('TIMED_OUT', { message, hint: BY_HAND })
    }
    const cause = error instanceof Error ? (error.cause ?? error) : error
    const message = `cannot fetch ${shown(url)}: ${printable(messageOf(cause) || (codeOf(cause) ?? ''))}`
    throw new KithError('UNREACHABLE', { message, hint: BY_HAND, cause })
  }
}

function redirectOf({ status, headers }: Response, from: URL): URL {
  const location = REDIRECTS.includes(status) ? headers.get('location') : null
  if (location === null || !URL.canParse(location, from.href)) {
    const message = `${shown(from)} answered with the status ${status}`
    throw new KithError(status >= 500 || status === 429 ? 'UNREACHABLE' : 'BAD_ADDRESS', {
      message,
      hint: BY_HAND,
    })
  }
  const next = new URL(location, from)
  if (next.origin === from.origin) return checkedAddress(next.href)
  throw new KithError('BAD_ADDRESS', {
    message: `${shown(from)} redirects to another server, ${shown(next).slice(0, 200)}`,
    hint: 'if you trust that server, and it has an https:// address, give that',
  })
}
