// What a host reads from its managed files, from sshd's settings and from git.
import assert from 'node:assert/strict'
import { createHash } from 'node:crypto'
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { isName } from '../../dist/core/names.js'
import { linesOf } from '../../dist/files/block.js'
import { blockNamesIn, swapBlocks, withoutNamedBlocks } from '../../dist/files/named-blocks.js'
import { signSshsig } from '../../dist/formats/signatures/sshsig.js'
import { readCommit, readTag } from '../../dist/git/objects.js'
import { SSHD_CONFIG } from '../../dist/host/places.js'
import { editsToAdd, editsToRemove } from '../../dist/host/sshd-edits.js'
import { readConfig } from '../../dist/openssh/sshd-config.js'
import { withSettings } from '../../dist/host/settings-edit.js'
import { parseSettings } from '../../dist/kernel/settings/load.js'
import { withUpdatedBlock } from '../../dist/modules/access/block-content.js'
import { withoutRemovedDevices } from '../../dist/modules/access/removed-devices.js'
import { namesFromComments } from '../../dist/modules/teams/admin/import-names.js'
import { readAuthorizedKeys } from '../../dist/openssh/authorized-keys.js'
import { entriesOf } from '../../dist/openssh/from-list.js'
import { mayAdmit, mayShareClient } from '../../dist/openssh/from-option.js'
import { voidingOption } from '../../dist/openssh/option-values.js'
import { expiryOf } from '../../dist/openssh/outside.js'
import { trustLinesIn, validBeforeOf } from '../../dist/openssh/trust-lines.js'
import { withHook } from '../../dist/root/pam.js'
import { linesAt } from '../samples/formats.js'
import { ana, dsa, KEY_FILES, OPTIONS, rsa } from '../samples/keys.js'
import { commas, lines, text, words } from '../samples/layers.js'
import { Refusal } from './verdict.js'

/** What `host setup` does to sshd's settings, `host uninstall` takes back to the byte. */
async function editAndUndo(bytes, dice, folder) {
  const before = bytes.toString('latin1')
  // Files are slow, and one that includes others would have this read the machine's own.
  if (!dice.oneIn(20) || /include/i.test(before)) throw new Refusal('not tried')
  async function edited(text, changesFor) {
    const path = join(folder, 'sshd_config')
    writeFileSync(path, text, 'latin1')
    const directives = (await readConfig(path)).directives.map((one) => ({ ...one, file: SSHD_CONFIG }))
    const [change] = changesFor({ files: new Map([[SSHD_CONFIG, text]]), directives, hasDropInFolder: false })
    return change ? change.text : text
  }
  const after = await edited(before, (settings) => editsToAdd(settings).changes)
  assert.equal(await edited(after, editsToRemove), before)
}

const WHO = 'Ana <ana@example.org> 1893456000 +0100'
const ID = 'a'.repeat(40)
const COMMIT = [`tree ${ID}`, `parent ${ID}`, `author ${WHO}`, `committer ${WHO}`]
const TAG = [`object ${ID}`, 'type commit', 'tag v1', `tagger ${WHO}`, '', 'First']

function signatureOf(...payload) {
  const digest = createHash('sha512')
    .update(lines(...payload).value)
    .digest()
  return signSshsig(digest, 'git', ana.id, ana.sign).trimEnd()
}
const commitSignature = `gpgsig ${signatureOf(...COMMIT, '', 'First').replaceAll('\n', '\n ')}`

/** Whatever passes for signed says what was signed. */
function gitObject(sample, read, fields) {
  const said = (object) => fields.map((field) => object[field])
  const signed = said(read(ID, Buffer.from(sample.value)))
  return {
    samples: [sample],
    words: ['gpgsig ', 'gpgsig-sha256 ', 'parent ', '\n ', '-----BEGIN PGP SIGNATURE-----'],
    parse(bytes) {
      const object = read(ID, bytes)
      if (!object.signing.signer) throw new Refusal(object.signing.fault)
      assert.deepEqual(said(object), signed)
    },
  }
}

const teamVersion = {
  ...{ team: 'aa'.repeat(16), charter: 2, bans: 3, leeway: 0, removals: [] },
  accountsFor: () => true,
  accountsForPolicy: () => true,
}

const HOOK = '/usr/lib/kith/login-hook'

export default {
  'sshd-edits': {
    samples: [
      lines('Port 22', words('AuthorizedKeysCommand', '/bin/keys', '%u'), 'AuthorizedKeysCommandUser nobody'),
      lines('AuthorizedKeysCommand none', 'Match User git', words('AuthorizedKeysCommand=/bin/git-keys')),
      lines('PasswordAuthentication no', '# A comment'),
    ],
    words: ['Match all\n', '"AuthorizedKeysCommand"', '\r', 'none'],
    parse: editAndUndo,
  },
  'block-heading': {
    samples: [
      linesAt('files-v1/authorized_keys-with-policy'),
      linesAt('files-v1/allowed_signers-remembering'),
    ],
    words: ['# removals ', '# policy ', '# removed devices ', '# no longer trusted: '],
    parse(bytes) {
      const trust = { format: 'allowed-signers', current: new Set(), ended: new Set(), formerHosts: [] }
      withUpdatedBlock(bytes, 'file', { text: '', teamVersion, trust, logins: {}, plan: { logins: [] } })
    },
  },
  'removed-devices': {
    samples: [linesAt('files-v1/authorized_keys-with-policy')],
    words: ['# removed devices', ` ${'ab'.repeat(10)}`],
    parse(bytes) {
      const [line] = withoutRemovedDevices([], [], { known: [], before: `${bytes}`.split('\n') })
      if (line === undefined) throw new Refusal('none')
      assert.match(line, /^# removed devices( [0-9a-f]{20})+$/)
    },
  },
  'named-blocks': {
    samples: [linesAt('files-v1/known_hosts-of-two-teams')],
    words: ['NO TEAM', 'BLOCK'],
    parse(bytes) {
      const [name] = blockNamesIn(bytes)
      withoutNamedBlocks(linesOf(bytes))
      if (name === undefined) throw new Refusal('none')
      assert.ok(swapBlocks(swapBlocks(bytes, name), name).equals(bytes))
    },
  },
  'key-comments': {
    samples: [
      lines(words(dsa, 'John', 'Smith'), words(rsa, 'John', 'Doe')),
      lines(words(dsa, text('CORP', '\\', 'Zoë', '@', 'desk')), words(rsa, text('ana@forge', '/', '12'))),
    ],
    words: ['root@', 'no comment', 'kith1', 'a'.repeat(250)],
    parse(bytes) {
      const { keys } = readAuthorizedKeys(bytes, 'authorized_keys')
      for (const { name } of namesFromComments(keys, new Set(['ana@forge'])).values())
        assert.ok(isName(name), `${name} is no name`)
    },
  },
  'authorized-keys': {
    samples: [lines(words(OPTIONS, dsa, 'ana'), '# mine'), lines(words('cert-authority', dsa))],
    costly: [KEY_FILES.authorized_keys],
    isTextFile: true,
    holdsSecrets: true,
    parse: (bytes) => readAuthorizedKeys(bytes, 'authorized_keys'),
  },
  'trust-lines': {
    samples: [KEY_FILES.known_hosts, KEY_FILES.allowed_signers, KEY_FILES.recipients],
    words: ['@revoked ', '@cert-authority ', 'valid-before="20300101"', '|1|'],
    acceptsAll: true,
    parse: (bytes, dice) =>
      trustLinesIn(linesOf(bytes), dice.pick(['known-hosts', 'allowed-signers', 'age'])).map(validBeforeOf),
  },
  'line-options': {
    samples: [
      OPTIONS,
      text('from="', commas('2001:db8::/32', '!192.0.2.*', '10.1'), '"'),
      commas(text('expiry-time="', '203106301700', 'Z"'), text('permitopen="', '[::1]:80', '"')),
    ],
    words: ['from="', 'tunnel="', 'environment="', '/33', '::ffff:'],
    parse(bytes) {
      const options = bytes.toString()
      for (const read of [entriesOf, expiryOf]) read(options)
      mayAdmit(options, '192.0.2.7')
      mayShareClient(options, OPTIONS.value)
      if (voidingOption(options)) throw new Refusal('void')
    },
  },
  'pam-file': {
    samples: [lines('#%PAM-1.0', words('session', 'required', 'pam_env.so'), '@include common-session')],
    words: ['pam_exec.so', HOOK],
    acceptsAll: true,
    parse(bytes) {
      const once = withHook(bytes.toString('latin1'), HOOK)
      assert.equal(withHook(once, HOOK), once)
    },
  },
  'settings-edit': {
    samples: [lines('# mdns = true', words('connect', '=', '[', '"hub:7470",\n', ']'), 'threshold = 1')],
    words: ['mdns', 'connect', '"""'],
    parse(bytes) {
      const edited = withSettings(bytes.toString('latin1'), { connect: ['web:1'] }, 'config.toml')
      assert.deepEqual(parseSettings(Buffer.from(edited, 'latin1'), 'config.toml').connect, ['web:1'])
    },
  },
  'git-commit': gitObject(lines(...COMMIT, commitSignature, '', 'First'), readCommit, ['parents', 'dateMs']),
  'git-tag': gitObject(lines(...TAG, signatureOf(...TAG)), readTag, ['name', 'dateMs']),
}
