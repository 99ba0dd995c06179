// Ansible at its quickest for this job: one task, no facts, a fork for each host, pipelining, and connections that
// are open already. Each host is a name for one sshd on loopback, with a connection and a file of its own.
import assert from 'node:assert/strict'
import { once } from 'node:events'
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs'
import { createServer } from 'node:net'
import { timed } from '../support/figures.js'
import { until } from '../support/until.js'

async function freePort() {
  const server = createServer().listen(0, '127.0.0.1')
  await once(server, 'listening')
  const { port } = server.address()
  await once(server.close(), 'close')
  return port
}

/** Ansible refuses the non-blocking pipes that Node gives a program, so a shell gives it others. */
const playbook = (rig, args, env) =>
  rig.run('bash', ['-c', 'set -o pipefail; ansible-playbook "$@" </dev/null 2>&1 | cat', '-', ...args], {
    env: { LC_ALL: 'C.UTF-8', ANSIBLE_HOME: rig.path('ansible-home'), ...env },
  })

export async function ansibleVersion(rig) {
  const text = await playbook(rig, ['--version']).catch((cause) => {
    throw new Error('this case needs ansible-playbook on the PATH; on Debian, "apt install ansible-core"', {
      cause,
    })
  })
  return `ansible-core ${/\d+(\.\d+)+/.exec(text)[0]}`
}

export async function ansibleFleet(rig, size, people) {
  const path = (name) => rig.path('ansible', name)
  mkdirSync(path(''))
  if (process.getuid() === 0) mkdirSync('/run/sshd', { recursive: true })
  for (const key of ['host', 'user'])
    await rig.run('ssh-keygen', ['-q', '-t', 'ed25519', '-N', '', '-f', path(key)])
  const port = await freePort()
  const settings = [
    `HostKey=${path('host')}`,
    `AuthorizedKeysFile=${path('user.pub')}`,
    `ListenAddress=127.0.0.1:${port}`,
  ]
  const more = [
    'StrictModes=no',
    'PidFile=none',
    'MaxStartups=100',
    'PermitUserRC=no',
    `SetEnv=HOME=${path('')}`,
  ]
  const sshd = rig.launch('/usr/sbin/sshd', [
    '-De',
    '-f',
    '/dev/null',
    ...[...settings, ...more].map((one) => `-o${one}`),
  ])
  await until('sshd to listen', () => sshd.output.stderr.includes('listening'))

  const names = Array.from({ length: size }, (_, n) => `web-${n}`)
  const ssh = ['-F/dev/null', '-oHostName=127.0.0.1', `-oPort=${port}`, `-oIdentityFile=${path('user')}`]
  ssh.push('-oUserKnownHostsFile=/dev/null', '-oStrictHostKeyChecking=no', `-oControlPath=${path('%n')}`)
  const masters = []
  for (const name of names) {
    writeFileSync(path(`${name}.keys`), people.map(({ line }) => `${line}\n`).join(''))
    masters.push(rig.launch('ssh', [...ssh, '-M', '-N', name]))
    await until(
      'a connection',
      async () => (await rig.launch('ssh', [...ssh, '-O', 'check', name]).exited).code === 0,
    )
  }
  const lineinfile = { path: path('{{ inventory_hostname }}.keys'), line: '{{ key }}', state: 'absent' }
  writeFileSync(
    path('remove.json'),
    JSON.stringify([{ hosts: 'all', gather_facts: false, tasks: [{ lineinfile }] }]),
  )
  const env = {
    ...{ ANSIBLE_FORKS: String(size), ANSIBLE_PIPELINING: 'true', ANSIBLE_SSH_ARGS: ssh.join(' ') },
    ...{ ANSIBLE_PYTHON_INTERPRETER: '/usr/bin/python3', ANSIBLE_REMOTE_TMP: path('tmp') },
  }
  return {
    async remove({ line }) {
      const args = ['-i', `${names.join()},`, '-e', JSON.stringify({ key: line }), path('remove.json')]
      const { ms } = await timed(() => playbook(rig, args, env))
      for (const name of names) assert(!readFileSync(path(`${name}.keys`), 'utf8').includes(line))
      return ms
    },
    stop() {
      for (const { child } of [...masters, sshd]) child.kill()
    },
  }
}
