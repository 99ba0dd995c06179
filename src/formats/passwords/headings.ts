// What exporters call each value of a login. A heading is a column's name, a key in JSON, or a field's label.

/** Best first, and as `plainName` writes them. */
const HEADINGS = {
  service: [
    'service',
    'name',
    'title',
    'entryname',
    'secretname',
    'passwordname',
    'displayname',
    'label',
    'nickname',
    'sitename',
    'account',
  ],
  username: ['username', 'loginusername', 'usernamevalue', 'user', 'loginname', 'login', 'userid', 'loginid'],
  /** Taken for the user where a login has no user name. */
  standIn: ['email', 'emailaddress', 'username2', 'secondarylogin', 'username3'],
  password: [
    'password',
    'loginpassword',
    'passwordvalue',
    'pwd',
    'pass',
    'passwd',
    'currentpassword',
    'newpassword',
  ],
  address: [
    'url',
    'loginuri',
    'loginurl',
    'loginurls',
    'uri',
    'website',
    'websiteaddress',
    'siteurl',
    'originurl',
    'secreturl',
    'passwordurl',
    'hostname',
    'domain',
    'site',
    'address',
  ],
  notes: ['notes', 'note', 'extra', 'comments', 'comment', 'additionalinfo', 'description'],
  folder: ['folder', 'group', 'grouping', 'foldername', 'chambername'],
  totp: ['totp', 'logintotp', 'otpauth', 'otpsecret', 'otpurl', 'otp', 'twofasecret', 'onetimecode'],
  kithFields: ['kithfields'],
  /** Kept as fields, like unknown ones, but known not to hold a user name. */
  other: [
    'type',
    'tags',
    'category',
    'favorite',
    'fav',
    'fields',
    'pin',
    'created',
    'modified',
    'lastmodified',
  ],
} as const

export type Role = keyof typeof HEADINGS

const MEANINGS = new Map(
  Object.entries(HEADINGS).flatMap(([role, names]) =>
    names.map((name, rank): [string, { role: Role; rank: number }] => [name, { role: role as Role, rank }]),
  ),
)

/** Enpass puts a star before the label of a secret. */
const IGNORED = /[\s_*"-]/g

export const plainName = (heading: string): string => heading.toLowerCase().replace(IGNORED, '')

export const meaningOf = (heading: string): { role: Role; rank: number } | undefined =>
  MEANINGS.get(plainName(heading))

const IGNORED_BYTES = new Set(Buffer.from(' \t\r\n_*"-'))
const lowerCase = (byte: number): number => (byte >= 0x41 && byte <= 0x5a ? byte + 0x20 : byte)

function nextLetter(bytes: Uint8Array, from: number): number {
  let at = from
  while (IGNORED_BYTES.has(bytes[at] ?? 0)) at++
  return at
}

/** Whether a cell is this heading. The cell may be a password, so it does not become a string. */
export function spells(cell: Uint8Array, heading: Uint8Array): boolean {
  for (let [at, next] = [0, 0]; ; at++, next++) {
    at = nextLetter(cell, at)
    next = nextLetter(heading, next)
    if (at >= cell.length || next >= heading.length) return at >= cell.length && next >= heading.length
    if (lowerCase(cell[at] ?? 0) !== lowerCase(heading[next] ?? 0)) return false
  }
}

/** By their length. */
const SPELLINGS: { bytes: Buffer; role: Role }[][] = []
for (const [name, { role }] of MEANINGS)
  (SPELLINGS[name.length] ??= []).push({ bytes: Buffer.from(name), role })

export function roleOfCell(cell: Uint8Array | undefined): Role | undefined {
  const letters = cell?.reduce((count, byte) => count + Number(!IGNORED_BYTES.has(byte)), 0)
  return cell && SPELLINGS[letters ?? 0]?.find(({ bytes }) => spells(cell, bytes))?.role
}
