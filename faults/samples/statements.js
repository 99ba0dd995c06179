// One statement of each kind.
import { decodeCbor } from '../../dist/core/cbor.js'
import { keyId } from '../../dist/core/keys.js'
import { enrolmentBytes } from '../../dist/core/kinds/enrolment.js'
import { signRotation, signStatement } from '../../dist/crypto/statements.js'
import { agePoint, ana, anaNode, ben, cy, noise, OPTIONS, SPKI, sshId } from './keys.js'
import { cbor } from './layers.js'

export const NOW_MS = Date.UTC(2030, 0, 1)
export const ADDRESSES = ['/ip4/192.0.2.7/tcp/7470', '/dns4/hub.example.org/tcp/7470']

const [team, hash] = [16, 32].map((length) => noise('id', length).toString('hex'))
const sshKey = sshId('ssh-ed25519')
const vouch = { type: 'vouch', name: 'ben', key: ben.id, trust: 'high', uses: [] }
const role = {
  key: sshKey,
  name: 'ben',
  role: 'dev',
  options: OPTIONS.value,
  uses: ['login'],
  hostnames: ['hub'],
  expiresAt: NOW_MS,
  cites: [hash],
}
const terms = {
  name: 'web-*',
  roles: ['server'],
  token: cy.id,
  expiresAt: NOW_MS,
  accessMs: 1000,
  uses: 3,
  witness: ana.id,
  witnessNode: anaNode.id,
  cites: [],
}
const ban = { team, target: { key: ben.id }, name: 'ben', lost: true, sshKeys: [sshKey], keeps: [team] }

export const CONTENTS = {
  vouch,
  sshVouch: { ...vouch, key: sshKey, uses: ['login', 'sign'], expiresAt: NOW_MS },
  spkiVouch: { ...vouch, key: keyId({ type: 'spki', bytes: SPKI.ed25519.value }) },
  withdrawal: { type: 'withdrawal', name: 'cy', key: cy.id },
  profile: {
    type: 'profile',
    name: 'ana',
    keys: [
      { key: keyId({ type: 'age', bytes: agePoint }), uses: [] },
      { key: sshKey, uses: ['host'] },
    ],
  },
  node: { type: 'node', nodeKey: anaNode.publicKey, addresses: ADDRESSES },
  revoke: { type: 'revoke' },
}

export const TEAM_CONTENTS = {
  charter: {
    type: 'charter',
    team,
    name: 'acme',
    number: 1,
    parents: [hash],
    seats: [{ name: 'ana', key: ana.id, spare: cy.id }],
    quorum: 1,
    parts: [hash],
  },
  part: {
    type: 'part',
    team,
    roles: [role],
    bans: [{ id: hash, slot: team, by: ana.id, at: 1, details: ban }],
    invitations: [{ terms, spent: [team] }],
    leavers: [{ key: cy.id, name: 'cy', uses: [], until: NOW_MS }],
  },
  confirmation: {
    type: 'confirmation',
    team,
    report: team,
    state: hash,
    edits: 9,
    run: { id: team, reports: 2 },
  },
  ask: { type: 'ask', team, forMs: 300_000, unheard: ['ab'.repeat(8)] },
  grant: { type: 'grant', team, charter: hash, ...role },
  ban: { type: 'ban', details: ban },
  invitation: { type: 'invitation', team, charter: hash, ...terms },
  enrolment: {
    type: 'enrolment',
    team,
    token: cy.id,
    key: ben.id,
    name: 'web-1',
    at: NOW_MS,
    proof: cy.sign(enrolmentBytes(cy.id, ben.id)),
  },
  receipt: { type: 'receipt', team, host: ana.id, status: 'written', state: hash, strays: [hash] },
}

/** A wire form taken apart again, so that its fields and those of its body can be changed. */
function layersOf(wire) {
  const fields = decodeCbor(wire)
  return cbor(fields.with(5, cbor(Object.fromEntries(decodeCbor(fields[5])))))
}

export const statementOf = (content) => layersOf(signStatement(ana, content, NOW_MS))
export const rotation = layersOf(signRotation(ana, ben, NOW_MS))
