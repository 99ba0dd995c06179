// What a server says over ssh, and the system's own files. Each file is one that the case has made.
import assert from 'node:assert/strict'
import { mkdirSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { Readable } from 'node:stream'
import { isFromOwnUser } from '../../dist/api/page/own-user.js'
import { nodeOnServer, surveyServer } from '../../dist/cli/support/server-facts.js'
import { splitFailure } from '../../dist/cli/support/server-failure.js'
import { PIPE_MARK, readPipeGreeting, Ssh } from '../../dist/net/ssh.js'
import { machineOf } from '../../dist/node/machine.js'
import { filesMatching } from '../../dist/openssh/glob.js'
import { privateFileFault } from '../../dist/openssh/private-file.js'
import { revokedFileFault } from '../../dist/openssh/revoked-file.js'
import { bytesAt } from '../samples/formats.js'
import { ed25519, noise, rsa } from '../samples/keys.js'
import { Layer, lines, pem, text, words } from '../samples/layers.js'
import { Refusal, unlessRefused } from './verdict.js'

function written(path, bytes) {
  mkdirSync(dirname(path), { recursive: true })
  writeFileSync(path, bytes)
  return path
}

/** Files are slow, so only one input in `count` is tried. */
const sometimes = (count, parse) => (bytes, dice, folder) => {
  if (!dice.oneIn(count)) throw new Refusal('not tried')
  return parse(bytes, folder)
}

/** The output of an ssh, in two pieces. */
async function readGreeting(bytes, dice) {
  const cut = dice.below(bytes.length)
  const output = Readable.from([bytes.subarray(0, cut), bytes.subarray(cut)], { objectMode: false })
  const ended = new Promise((resolve) => output.once('end', resolve))
  const rest = await Ssh.prototype.lineAfter.call({ output, ended, end: () => {} }, PIPE_MARK)
  const { port = 1 } = unlessRefused(readPipeGreeting(rest))
  assert.match(`${bytes}`, /\nkith-pipe\/\s*1\s/)
  assert.ok(Number.isInteger(port) && port > 0 && port < 65_536)
}

function shellSaying(bytes) {
  const run = async () => ({ output: `${bytes}` })
  return { run, runAsRoot: run }
}
const FACTS = {
  ...{ uid: '0', system: 'Linux', machine: 'x86_64', dpkg: '/usr/bin/dpkg', kith: '/usr/bin/kith' },
  ...{ deb: 'kith: /usr/bin/kith', current: '1', installed: '/etc/kith', systemd: '/run/systemd/system' },
}
const oneLineOfJson = (value) => new Layer(value, JSON.stringify)

/** A line of /proc/net/tcp for a connection between two ports, in hex. */
const socket = (from, to) =>
  words('0:', text('0100007F:', from), text('0100007F:', to), '01', '0:0', '00:0', '0', '0', '0', '9')

export default {
  'pipe-greeting': {
    samples: [
      text('Welcome', `${bytesAt('pipe-v1/greeting.bin')}`),
      lines('', words('kith-pipe/1', '40123')),
    ],
    words: ['\nkith-pipe/', '65536'],
    parse: readGreeting,
  },
  'server-facts': {
    samples: [lines(...Object.entries(FACTS).map((fact) => words(...fact)))],
    words: ['constructor'],
    async parse(bytes) {
      assert.match((await surveyServer(shellSaying(bytes), 'web-1')).architecture, /^\w*$/)
    },
  },
  'server-node': {
    samples: [
      lines(...[{ key: 'kith1', addresses: ['/ip4/127.0.0.1/tcp/7470'] }, { id: 'ab' }].map(oneLineOfJson)),
    ],
    async parse(bytes) {
      assert.match(unlessRefused(await nodeOnServer(shellSaying(bytes))).listens, /^127\.0\.0\.1:\d+$/)
    },
  },
  'server-failure': {
    samples: [lines('warning: a step', text('kith: ', 'it failed'), '  try again')],
    acceptsAll: true,
    parse: (bytes) => assert.match(splitFailure(`${bytes}`).reason, /^\P{Cc}+$/u),
  },
  'revoked-keys': {
    samples: [lines('# removed', words(ed25519, 'ben'), rsa)],
    words: ['SSHKRL\n'],
    parse: sometimes(100, async (bytes, folder) => {
      const fault = await revokedFileFault(written(join(folder, 'revoked'), bytes))
      if (fault) throw new Refusal(fault.reads)
    }),
  },
  'private-file': {
    samples: [lines(pem('OPENSSH PRIVATE KEY', noise('no key', 60)))],
    isTextFile: true,
    parse: sometimes(20, async (bytes, folder) => {
      const found = await privateFileFault(written(join(folder, 'key'), bytes))
      if (found) throw new Refusal(found.fault)
    }),
  },
  'sshd-wildcard': {
    samples: [text('*', '[', '0-9', ']', '?', '.conf'), text('[!', 'a-z', ']', '*')],
    parse: sometimes(5, async (bytes, folder) => {
      const inside = dirname(written(join(folder, 'included', '10.conf'), ''))
      // It stays in that folder.
      const part = `*${bytes}`.replace(/[/\0]/g, '')
      await filesMatching(`${inside}/${part}`).catch((error) => {
        assert.equal(error.code, 'BAD_SETTING', error.message)
        throw error
      })
    }),
  },
  'mount-table': {
    samples: [
      lines(
        words('1', '0', '8:1', '/', '/', 'rw'),
        words('2', '1', '8:2', '/a\\040b', '/etc/machine-id', 'ro'),
      ),
    ],
    parse: sometimes(50, async (bytes, folder) => {
      written(join(folder, 'etc/machine-id'), 'ab'.repeat(16))
      written(join(folder, 'proc/self/mountinfo'), bytes)
      unlessRefused(await machineOf({ path: folder }, {}, folder))
    }),
  },
  'socket-table': {
    samples: [lines('sl local_address', socket('0050', '9C40'), socket('9C40', '0050'))],
    parse: sometimes(20, async (bytes, folder) => {
      const tables = [written(join(folder, 'tcp'), bytes)]
      if (!(await isFromOwnUser({ localPort: 80, remotePort: 40_000 }, tables)))
        throw new Refusal('a stranger')
    }),
  },
}
