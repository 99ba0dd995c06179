import { generateKeyPairSync } from 'node:crypto'
import { readFileSync } from 'node:fs'
import { LOOPBACK } from '../../scripts/rig/rig.js'
import { untilNo } from '../probe/until.js'

const SSH_ED25519 = Buffer.from('\0\0\0\x0bssh-ed25519\0\0\0\x20', 'latin1')

export function newSshKey() {
  const raw = generateKeyPairSync('ed25519').publicKey.export({ format: 'der', type: 'spki' }).subarray(-32)
  return `ssh-ed25519 ${Buffer.concat([SSH_ED25519, raw]).toString('base64')}`
}

/** Starts a daemon that makes its identity on first use. */
export function startAs(name, person, options) {
  return person.daemon(['--name', name, '--no-passphrase', '--listen', LOOPBACK], options)
}

/** The statuses of what `get` gives for a name, or the code of its refusal. */
export function answerFor(person, name) {
  return person.api.call('get', { name }).then(
    (bindings) => bindings.map(({ status }) => status).join(),
    ({ code }) => code,
  )
}

/** Runs a command, and gives its exit status with the error that it printed, if any. */
export async function outcomeOf(person, args, options) {
  const { code: exit, signal, stderr } = await person.launch(['--json', ...args], options).exited
  const line = stderr.split('\n').find((one) => one.startsWith('{"error"'))
  return { exit: exit ?? signal, ...(line ? JSON.parse(line).error : { message: stderr }) }
}

/** Ana is the admin of a team. Its host, web, keeps an authorized_keys file, and is the one that suffers. */
export class Team {
  #keys = new Map()
  #hostOptions

  constructor(rig, web = rig.personAt('web'), hostOptions = {}) {
    Object.assign(this, { ana: rig.personAt('ana'), web, file: rig.path('authorized_keys') })
    this.#hostOptions = hostOptions
  }

  async form() {
    const [anas] = await Promise.all([startAs('ana', this.ana), this.startHost()])
    this.anasAddress = anas.address
    await this.ana.api.call('team-create', { name: 'ops' })
    await this.enrolHost()
  }

  async enrolHost() {
    const { token } = await this.ana.api.call('invite', { name: 'web' })
    await this.web.api.call('join', {}, { token: Buffer.from(token) })
    await this.web.api.call('output-add', { format: 'authorized-keys', path: this.file })
  }

  async startHost() {
    this.host = await startAs('web', this.web, this.#hostOptions)
  }

  async endHost(signal) {
    this.host.child.kill(signal)
    await this.host.exited
  }

  async grant(name, expires) {
    this.#keys.set(name, newSshKey())
    await this.ana.api.call('team-add', { name, expires }, { keys: Buffer.from(this.#keys.get(name)) })
  }

  async ban(name) {
    await this.ana.api.call('team-remove', { name })
  }

  /** Whose keys a file holds, in order of name. */
  logins(file = this.file) {
    const text = readFileSync(file, 'utf8')
    return [...this.#keys].flatMap(([name, key]) => (text.includes(key) ? [name] : [])).sort()
  }

  untilLogins(names, file = this.file) {
    const wanted = [...names].sort().join()
    return untilNo(() => {
      const found = this.logins(file).join()
      return found !== wanted && `${file} lets in [${found}] and not [${wanted}]`
    })
  }

  /** Both hold the same statements, and the host has told Ana that its file is current. */
  untilAgreed() {
    return untilNo(async () => {
      const { hosts } = await this.ana.api.call('team-status', {})
      if (hosts[0]?.current !== true) return `Ana sees the hosts as ${JSON.stringify(hosts)}`
      const [hers, its] = await Promise.all([this.ana, this.web].map(({ api }) => api.call('status', {})))
      if (hers.digest !== its.digest)
        return `Ana has ${hers.statements} statements, and web ${its.statements}`
      return its.errors[0]
    })
  }
}
