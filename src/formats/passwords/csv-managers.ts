// What is particular to each password manager's CSV. A manager is known by headings that only it writes.
import type { Escapes } from './escapes.js'
import { plainName } from './headings.js'

export interface CsvManager {
  readonly name: string
  /** As `plainName` writes them. The header has them all. */
  readonly headings: readonly string[]
  /** The column that says what kind of item a row is, and its word for a login. */
  readonly kind?: readonly [heading: string, login: string]
  /** It writes folders or notes as rows that have no user, password or address. */
  readonly hasBareRows?: true
  readonly escapes?: Escapes
  /** Some of its versions escape in this way, and nothing in the file tells which wrote it. */
  readonly mayEscape?: Escapes
  /** What it writes for a value that is missing. */
  readonly nothing?: string
  /** From this column on, each cell is a field of a web form, and a row has as many as it needs. */
  readonly formFields?: string
  /** This column has the user and the password, on lines such as `Password:plum`. */
  readonly packed?: string
  /** How a password starts if the program left it encrypted. */
  readonly encrypted?: readonly string[]
}

const MANAGERS: readonly CsvManager[] = [
  { name: 'Kith', headings: ['kithfields'] },
  { name: 'Synology C2', headings: ['displayname', 'loginpassword', 'loginurls'] },
  { name: 'Bitwarden', headings: ['loginpassword', 'type'], kind: ['type', 'login'] },
  { name: 'LastPass', headings: ['extra', 'grouping'], mayEscape: 'html' },
  { name: 'KeePass', headings: ['account', 'loginname', 'password'], escapes: 'backslash' },
  { name: 'KeePassXC', headings: ['group', 'title', 'username', 'totp', 'icon'] },
  { name: '1Password', headings: ['otpauth', 'favorite', 'archived'] },
  { name: 'Proton Pass', headings: ['type', 'createtime', 'modifytime'], kind: ['type', 'login'] },
  { name: 'Dashlane', headings: ['username2', 'username3'] },
  {
    name: 'NordPass',
    headings: ['cardholdername', 'zipcode'],
    kind: ['type', 'password'],
    hasBareRows: true,
  },
  {
    name: 'RoboForm',
    headings: ['pwd', 'matchurl'],
    escapes: 'apostrophe',
    formFields: 'rffieldsv2',
    hasBareRows: true,
  },
  { name: 'RoboForm', headings: ['pwd', 'rffields'], formFields: 'rffields', hasBareRows: true },
  { name: 'Zoho Vault', headings: ['secretdata'], packed: 'secretdata', hasBareRows: true },
  { name: 'Firefox', headings: ['httprealm', 'formactionorigin'] },
  {
    name: 'Password Exporter',
    headings: ['hostname', 'formsubmiturl', 'passwordfield'],
    mayEscape: 'percent',
  },
  { name: 'Chrome', headings: ['originurl', 'passwordvalue'], encrypted: ['v10', 'v11', 'v20'] },
  { name: 'Buttercup', headings: ['!type', '!groupid'], kind: ['!type', 'entry'] },
  { name: 'Encryptr', headings: ['entrytype', 'siteurl'], kind: ['entrytype', 'password'] },
  { name: 'SaferPass', headings: ['modeltype', 'modelversion'], kind: ['modeltype', 'account'] },
  { name: 'Blur', headings: ['domain', 'label', 'username', 'email', 'password'], nothing: 'undefined' },
]

export function managerOf(headings: readonly string[]): CsvManager | undefined {
  const plain = new Set(headings.map(plainName))
  return MANAGERS.find((manager) => manager.headings.every((heading) => plain.has(heading)))
}
