// IP addresses as OpenSSH reads and prints them, which it leaves to the C library.

/** As for inet_aton, a part may be in octal or hex, and the last part fills the bytes that are left: 10.1 is 10.0.0.1. */
const IPV4 = /^(?:(?:0x[0-9a-f]+|\d+)\.){0,3}(?:0x[0-9a-f]+|\d+)$/i
const IPV6 = /^[0-9a-f]*:[0-9a-f:.]+$/i

/** The 4 or 16 bytes of an address. Undefined for any other text, which OpenSSH takes for a name. */
export function addressBytes(text: string): Buffer | undefined {
  if (IPV4.test(text)) {
    const dotted = hostOfUrl(text)
    return dotted === undefined ? undefined : Buffer.from(dotted.split('.').map(Number))
  }
  const short = IPV6.test(text) ? hostOfUrl(`[${text}]`)?.slice(1, -1) : undefined
  if (short === undefined) return undefined
  const [head = '', tail = ''] = short.split('::').map((side) =>
    side
      .split(':')
      .map((group) => group.padStart(4, '0'))
      .join(''),
  )
  return Buffer.from(head + tail.padStart(32 - head.length, '0'), 'hex')
}

/** An address in the one form under which ssh looks it up. Undefined if the text is no address. */
export function canonicalAddress(text: string): string | undefined {
  const bytes = addressBytes(text)
  if (bytes?.length !== 16) return bytes?.join('.')
  const short = hostOfUrl(`[${text}]`)?.slice(1, -1) ?? text
  // inet_ntop prints the end of these two kinds as an IPv4 address.
  const [, start] = /^(::(?:ffff:)?)[0-9a-f]+:[0-9a-f]+$/.exec(short) ?? []
  return start === undefined ? short : start + bytes.subarray(12).join('.')
}

/** URLs have the same forms of address. */
function hostOfUrl(host: string): string | undefined {
  return URL.canParse(`http://${host}`) ? new URL(`http://${host}`).hostname : undefined
}
