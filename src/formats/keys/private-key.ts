import { isUtf8 } from 'node:buffer'
import { toHex, view } from '../../base/bytes.js'
import { KithError } from '../../base/errors.js'

interface Kind {
  name: string
  /** How to get the public half. */
  instead: string
}

const kind = (name: string, instead: string): Kind => ({ name, instead })

const OPENSSH = kind(
  'an OpenSSH private key',
  'the ".pub" file beside it, or what "ssh-keygen -y -f FILE" prints',
)
const PUTTY = kind('a PuTTY private key', 'what "puttygen FILE -L" prints')
const SSH_COM = kind('an ssh.com private key', 'the ".pub" file beside it')
const AGE = kind('an age identity, which is private', 'its recipient, which starts with "age1"')
const PGP = kind('an OpenPGP private key', 'an SSH, age or Kith public key')
const KITH = kind('a Kith private key', 'the "kith1…" key that "kith id" prints')
const WIREGUARD = kind('a WireGuard private key', 'an SSH, age or Kith public key')
const OTHER = kind('a private key', 'its public half, such as "openssl pkey -pubout -in FILE" prints')

/** Text that only a private key has. The first that matches names it. */
const MARKS: readonly (readonly [string, Kind])[] = [
  ['BEGIN OPENSSH PRIVATE', OPENSSH],
  ['openssh-key-v1\0', OPENSSH],
  // The same magic in base64, for a body that was copied without its BEGIN and END lines.
  ['b3BlbnNzaC1rZXktdjE', OPENSSH],
  ['SSH PRIVATE KEY FILE FORMAT', OPENSSH],
  ['PuTTY-User-Key-File-', PUTTY],
  ['Private-Lines:', PUTTY],
  ['SSH2 ENCRYPTED PRIVATE KEY', SSH_COM],
  ['AGE-SECRET-KEY-', AGE],
  ['age-secret-key-1', AGE],
  ['AGE-PLUGIN-', AGE],
  ['PGP PRIVATE KEY BLOCK', PGP],
  ['PGP SECRET KEY BLOCK', PGP],
  ['SPOREDB PRIVATE', OTHER],
  ['PRIVATE KEY--', OTHER],
]

/** Each mark as ASCII and as UTF-16. Without its last byte, the little-endian form matches both byte orders. */
const NEEDLES = MARKS.flatMap(([mark, kind]) => [
  { needle: Buffer.from(mark), kind },
  { needle: Buffer.from(mark, 'utf16le').subarray(0, -1), kind },
])
const NEEDLES_WITHOUT_ZERO = NEEDLES.filter(({ needle }) => !needle.includes(0))

const DER_HEADER = '30(?:[0-7].|80|81..|82....)'
/** PKCS#1, PKCS#8, SEC 1 and PKCS#12 start with a version; encrypted PKCS#8 with a password scheme. */
const PRIVATE_DER = new RegExp(
  `^${DER_HEADER}(?:02010[013](?:02|04|30)|${DER_HEADER}06..2a864886f70d010[5c])`,
)
/** A Secret-Key packet in any of its header forms, then its version (RFC 9580, sections 4.2 and 5.5). */
const PGP_SECRET_PACKET = /^(?:94..|95....|c5..|c5[cd]...)0[456]/

/** Throws if there is a private key in the input. It looks at the bytes, as a string could never be wiped. */
export function refusePrivateKey(input: Uint8Array, source: string): void {
  const bytes = view(input)
  const needles = bytes.includes(0) ? NEEDLES : NEEDLES_WITHOUT_ZERO
  const found = binaryKindOf(bytes) ?? needles.find(({ needle }) => bytes.includes(needle))?.kind
  if (found) throw privateKey(found, source)
}

/** Throws at the private keys that only show in text: no BEGIN line or a mangled one, a JWK, a setting. */
export function refusePrivateText(text: string, source: string): void {
  if (/BEGIN [A-Z0-9 ]{0,30}PRIVATE KEY/.test(text)) throw privateKey(OTHER, source)
  if (/^[ \t]*PrivateKey[ \t]*=/im.test(text)) throw privateKey(WIREGUARD, source)
  if (text.includes('"kty"') && /"d"\s*:/.test(text)) throw privateKey(OTHER, source)
  // The base64 of a DER sequence starts with M.
  for (const [start] of text.matchAll(/(?<![A-Za-z0-9+/])M[A-Za-z0-9+/]{31}/g)) {
    if (isPrivateDer(Buffer.from(start, 'base64'))) throw privateKey(OTHER, source)
  }
}

function binaryKindOf(bytes: Buffer): Kind | undefined {
  if (isKithKeyFile(bytes)) return KITH
  if (isPrivateDer(bytes)) return OTHER
  return PGP_SECRET_PACKET.test(toHex(bytes.subarray(0, 4))) ? PGP : undefined
}

function isKithKeyFile(bytes: Buffer): boolean {
  const start = bytes.toString('latin1', 0, 9)
  // A known_hosts file may well start with a host such as "kith-keyserver".
  return start.startsWith('kith-key') && !(/[a-z]$/.test(start.slice(8)) && isUtf8(bytes))
}

function isPrivateDer(bytes: Buffer): boolean {
  // Only the headers go into a string, and in SEC 1 the secret comes right after the version.
  return [8, 20].some((length) => PRIVATE_DER.test(toHex(bytes.subarray(0, length))))
}

function privateKey({ name, instead }: Kind, source: string): KithError {
  return new KithError('PRIVATE_KEY', {
    message: `${source} holds ${name}`,
    hint: `give ${instead}; if the private key has left its owner's hands, replace it`,
  })
}
