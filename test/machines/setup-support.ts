import { until } from '../../src/sim/until.js'
import type { Lab, Machine } from './support/lab.js'

export const POLICY = `
[[allow]]
who = ["ops"]
on = ["*"]
as = ["deploy"]
`

/** Ana's machine: the team's admin, with a running daemon and everybody's private keys. */
export class Admin {
  private constructor(readonly machine: Machine) {}

  static async boot(lab: Lab, options?: Parameters<Lab['boot']>[1]) {
    const machine = await lab.boot('ana', options)
    await machine.addKith()
    await machine.ok(`
      kith init ana --no-passphrase && kith team create acme --yes
      printf 'StrictHostKeyChecking no\\nUserKnownHostsFile /dev/null\\nBatchMode yes\\nLogLevel ERROR\\n' >>/etc/ssh/ssh_config`)
    const admin = new Admin(machine)
    await admin.start()
    return admin
  }

  async start() {
    await this.machine.ok('systemd-run --collect --unit=ana --setenv=HOME=/root kith daemon')
    await until(async () => (await this.machine.run('test -S .local/share/kith/run/api.sock')).code === 0, {
      timeoutMs: 60_000,
    })
  }

  /** Makes a key in NAME and NAME.pub, and gives its public line. */
  async key(name: string) {
    return (
      await this.machine.ok(`ssh-keygen -q -t ed25519 -N '' -C ${name} -f ${name} && cat ${name}.pub`)
    ).trim()
  }

  kith = (words: string) => this.machine.run(`kith ${words}`)
  json = async (words: string) => JSON.parse(await this.machine.ok(`kith --json ${words}`))
  invite = async (name: string, flags = '') =>
    (await this.json(`invite '${name}' --host --yes ${flags}`)).token as string

  async apply(policy: string) {
    await this.machine.write('/root/policy.toml', policy)
    return this.machine.ok('kith access apply policy.toml --yes')
  }

  /** Those of some logins, each written KEY:ACCOUNT, that a server lets in. */
  async loginsAt(server: Machine, logins: readonly string[]) {
    const tries = logins.map((login) => {
      const [key, account] = login.split(':')
      return `(ssh -o KexAlgorithms=curve25519-sha256 -i ${key} ${account}@${server.name} true && echo ${login}) &`
    })
    const got = (await this.machine.ok(`${tries.join('\n')}\nwait`)).split('\n')
    return logins.filter((login) => got.includes(login))
  }

  untilIn = (server: Machine, login: string) =>
    until(async () => (await this.loginsAt(server, [login])).length > 0, { timeoutMs: 60_000, what: login })
}

/** All that a setup may touch, as text that is the same only if that is. */
export const stateOf = (server: Machine) =>
  server.ok(`
    cd /etc && find ssh pam.d systemd/system passwd group -type f -exec sha256sum {} + | sort -k2
    find ssh pam.d systemd/system -printf '%p %u %m %l\\n' | sort
    ls -d /etc/kith /var/lib/kith* 2>/dev/null || true
    systemctl is-active kith kith-root ssh || true`)

export async function setUp(server: Machine, token?: string, flags = '') {
  return JSON.parse(
    await server.ok(`kith host setup ${token ? '-' : ''} --yes --json ${flags}`, { input: token }),
  )
}
