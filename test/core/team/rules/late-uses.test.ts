// A checkpoint carries the roles of cy and cal, who joined by one token. Its author may have missed cy's removal.
import { expect, test } from 'vitest'
import { enrolmentId } from '../../../../src/core/kinds/enrolment.js'
import { invitationId } from '../../../../src/core/kinds/invitation.js'
import { asKeptBan } from '../../../../src/core/team/bans.js'
import { needsEarlierCheckpoints } from '../../../../src/core/team/earlier-checkpoints.js'
import { ban, Desk, NOW, onName, role, TEAM, terms, use } from './desk.js'

const [REMOVED, JOINED, CHARTERED] = [NOW - 30, NOW - 20, NOW]
const roles = ['cy', 'cal'].map((name) => role(name, { role: 'web' }))
const removal = (target, at = REMOVED, more = {}) =>
  ban(target, { name: 'cy', mark: ['removal', at], ...more })
const onToken = { invitation: invitationId(terms()) }

/** An earlier charter has carried the token, and the present one carries only the roles. */
function carried({ calAt = JOINED, bans = [] } = {}) {
  const desk = new Desk(['ana'], 1, { invitations: [{ terms: terms(), spent: [] }] })
  desk.enrols('cy', NOW - 40)
  desk.enrols('cal', calAt)
  // Neither a missing checkpoint nor a missing parent hides the rest of the line.
  const between = desk.signs(['ana'], [desk.charter], { parts: [TEAM + TEAM] })
  const next = desk.drafts([between], {}, { roles, bans })
  desk.charter = { ...next, parents: [...next.parents, TEAM + TEAM] }
  desk.says('ana', desk.charter, CHARTERED)
  return desk
}

test.each([
  ['the name', onName('cy'), []],
  ['the token', onToken, ['cy']],
])("a removal's ban on %s ends the later use", (_, target, left) => {
  const desk = carried()
  desk.says('ben', desk.charter, REMOVED - 1)
  desk.says('ana', removal(target))
  expect(desk.members).toEqual(left)
})

test('a new host can tell that a missed removal makes the earlier checkpoints matter', () => {
  const desk = carried()
  expect(needsEarlierCheckpoints(desk.team)).toBe(false)
  desk.says('ana', removal(onName('cy')))
  expect(needsEarlierCheckpoints(desk.team)).toBe(true)
})

test('one removal that is earlier than the use is enough', () => {
  const desk = carried()
  desk.says('ana', removal(onName('cy')))
  desk.says('ana', removal(onToken, JOINED + 1))
  expect(desk.members).toEqual([])
})

test('the use stands if the removal lists it, or is not earlier', () => {
  for (const one of [
    removal(onToken, JOINED),
    removal(onToken, REMOVED, { keeps: [enrolmentId(use('cal', JOINED))] }),
  ]) {
    const desk = carried()
    desk.says('ana', one)
    expect(desk.members).toEqual(['cal', 'cy'])
  }
})

test('the use stands if the token was only withdrawn, or the removal is no older than the charter', () => {
  const [withdrawn, later] = [carried(), carried({ calAt: CHARTERED + 10 })]
  withdrawn.says('ana', ban(onToken), REMOVED)
  later.says('ana', removal(onToken, CHARTERED))
  for (const desk of [withdrawn, later]) expect(desk.members).toEqual(['cal', 'cy'])
})

test('the use stands if the charter carries the removal too, since its signers then knew', () => {
  const desk = carried({ bans: [asKeptBan(new Desk().says('ana', removal(onName('cy'))))] })
  expect(desk.members).toEqual(['cal'])
})
