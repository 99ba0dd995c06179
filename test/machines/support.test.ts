// The other tests of this suite mean little unless a machine is what they take it for.
import { existsSync } from 'node:fs'
import { beforeAll, expect, test } from 'vitest'
import { labForFile, labForTest, type Machine } from './support/lab.js'

const lab = labForFile()
let server: Machine, laptop: Machine

beforeAll(async () => {
  ;[server, laptop] = await Promise.all([lab.boot('server'), lab.boot('laptop')])
})

const reaches = async (from: Machine, to: Machine, port: number) =>
  (await from.run(['timeout', '2', 'bash', '-c', `: </dev/tcp/${to.name}/${port}`])).code === 0

test('a machine has no Node, and a route only to its neighbours', async () => {
  expect(await server.ok('find / -xdev -name "node" -type f -o -name nodejs')).toBe('')
  expect((await server.read('/proc/net/route')).trim().split('\n').slice(1)).toEqual([
    expect.stringMatching(/^eth0\t000200C0\t00000000\t/),
  ])
})

test('a firewall lets in only the ports that it names, and lets answers back', async () => {
  await server.ok('systemd-run /usr/sbin/sshd -D -p 7470')
  await expect.poll(() => reaches(laptop, server, 7470), { timeout: 30_000 }).toBe(true)
  await server.firewall({ ports: [22] })
  await laptop.firewall({ ports: [] })
  expect(
    await Promise.all([
      reaches(laptop, server, 22),
      reaches(laptop, server, 7470),
      reaches(server, laptop, 22),
    ]),
  ).toEqual([true, false, false])
})

test('a closed lab leaves no process behind', async () => {
  const own = labForTest()
  const { child, exited } = await own.launch(['sleep', 'infinity'])
  await own.ok(['sh', '-c', 'until grep -qsx sleep /proc/*/comm; do :; done'])
  await own.close()
  await exited
  expect(existsSync(`/proc/${child.pid}`)).toBe(false)
})
