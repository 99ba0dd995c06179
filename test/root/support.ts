// The root service on a made-up machine: real files, and a table of processes that the test fills.
import { mkdirSync, utimesSync, writeFileSync } from 'node:fs'
import { userInfo } from 'node:os'
import { join } from 'node:path'
import { withBlock } from '../../src/files/block.js'
import { Connections } from '../../src/root/connections.js'
import { withHook } from '../../src/root/pam.js'
import type { Process, Processes } from '../../src/root/processes.js'
import { scratch } from '../support/cli.js'

/** An account that the system can look up. */
export const ACCOUNT = userInfo().username

type Entry = Process & { title?: string; scope?: string; ignoresTerm?: boolean; isUsers?: boolean }

export function rootMachine(now = () => Date.now()) {
  const folder = scratch()
  const at = (name: string) => join(folder, name)
  const places = {
    ...{ keys: at('keys'), notes: at('notes'), state: at('state'), logins: at('logins') },
    ...{ sshdConfig: at('sshd_config'), sshdPid: at('sshd.pid'), pam: at('pam') },
  }
  for (const made of [places.keys, places.notes, places.logins]) mkdirSync(made)
  writeFileSync(places.sshdConfig, `AuthorizedKeysFile ${at('own')}\nRevokedKeys ${at('revoked')}\n`)
  writeFileSync(at('login-hook'), '')
  writeFileSync(places.pam, withHook('', at('login-hook')))

  const table = new Map<number, Entry>()
  const processes: Processes = {
    all: () => [...table.values()],
    get: (pid) => table.get(pid),
    titleOf: ({ title = '' }: Entry) => title,
    isRoots: ({ isUsers }: Entry) => !isUsers,
    scopeOf: ({ scope }: Entry) => scope,
    startedAt: now,
    signal({ id, pid }, signal) {
      const one = table.get(pid)
      if (one?.id === id && !(one.ignoresTerm && signal === 'SIGTERM')) table.delete(pid)
    },
    killScope: async () => undefined,
  }
  let ticks = 100
  function spawn(more: Partial<Entry> = {}) {
    const [start, { pid = ticks }] = [++ticks, more]
    const entry = { id: `${pid}-${start}`, pid, start, parent: 1, name: 'sh', ...more }
    table.set(pid, entry)
    return entry
  }

  /** What the hook writes. */
  function note({ id }: Pick<Process, 'id'>, methods: string[]) {
    writeFileSync(
      join(places.notes, id),
      `kith-login 1\n${ACCOUNT}\n192.0.2.7\n${methods.join('\n')}\n\nend\n`,
    )
    utimesSync(join(places.notes, id), now() / 1000, now() / 1000)
  }

  /** sshd's two processes, as for a connection from before the hook. */
  function connect(more: Partial<Entry> = {}) {
    const monitor = spawn({ name: 'sshd', title: `sshd: ${ACCOUNT} [priv]`, ...more })
    const title = `sshd: ${ACCOUNT}@pts/0`
    const child = spawn({ name: 'sshd', title, parent: monitor.pid, isUsers: true, scope: more.scope })
    return { ...monitor, child }
  }

  const start = () =>
    new Connections({
      places,
      processes,
      bootId: folder,
      now,
      usesPam: async () => true,
      say: () => undefined,
    })
  let service = start()

  return {
    ...{ places, table, spawn, note, connect, at },
    file: join(places.keys, ACCOUNT),
    restart: () => void (service = start()),
    status: () => service.status(),
    states: async () => (await service.status()).connections.map(({ state }) => state),
    isAlive: ({ id, pid }: Process) => table.get(pid)?.id === id,
    close: ({ pid, child }: ReturnType<typeof connect>) =>
      [pid, child.pid].forEach((one) => table.delete(one)),
    block: (...lines: string[]) =>
      writeFileSync(join(places.keys, ACCOUNT), withBlock(undefined, lines, 'keys')),
    login(keys: string | string[], more: Partial<Entry> = {}) {
      const connection = connect(more)
      note(
        connection,
        [keys].flat().map((key) => (key === 'password' ? key : `publickey ${key}`)),
      )
      return connection
    },
  }
}
