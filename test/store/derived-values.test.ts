// Nodes of different releases must work out the same values. A failure here calls for a new version, never for
// new fixtures.
import { readFileSync } from 'node:fs'
import { expect, test } from 'vitest'
import { formerNode } from '../../src/core/kinds/former-node.js'
import * as marks from '../../src/core/kinds/host-marks.js'
import { editsIn } from '../../src/core/team/edits.js'
import { teamIdOf } from '../../src/core/team/team-id.js'
import { hostNameOf, planOf } from '../../src/modules/access/index.js'
import { policyReportFor } from '../../src/modules/access/policy-report.js'
import { withTeamOf } from '../../src/node/from-bundle.js'
import { people } from '../support/people.js'
import { teamSamples } from './team-samples.js'

const fixture = (name: string) =>
  readFileSync(new URL(`../fixtures/formats/derived-v1/${name}`, import.meta.url))

test("version 1 of a team's id, and of the marks in invitations and bans", () => {
  const { key } = people('web').web
  const values = {
    team: teamIdOf(teamSamples().charter),
    forHosts: marks.FOR_HOSTS,
    besideKeys: marks.BESIDE_KEYS,
    retired: marks.retirementOf(key),
    acknowledged: marks.acknowledgementOf(key, 'AuthorizedKeysCommand /bin/keys'),
    copied: { ...marks.copyOf(key), keeps: marks.keepsForCopy(4e12) },
    formerNode: formerNode(key),
  }
  expect(values).toEqual(JSON.parse(String(fixture('marks.json'))))
})

test('version 1 of the digests that a host reports, for a team with a policy, a device and a removal', async () => {
  const bundle = { bytes: fixture('team.pem'), source: 'the sample', team: undefined }
  const digests = await withTeamOf(bundle, ({ teamState }) => {
    const [team, [host]] = [teamState.require(), teamState.membership.hostList.hosts]
    const policy = policyReportFor(team, () => hostNameOf(team, host.identities))
    return { state: planOf(team).digest, edits: editsIn(team), policy }
  })
  expect(digests).toEqual(JSON.parse(String(fixture('digests.json'))))
})
