import { describe, expect, test } from 'vitest'
import { DAY_MS, HOUR_MS } from '../../src/base/time.js'
import { acme, publicKey } from '../support/ssh-team.js'
import { MovableClock, swarmOf, until } from '../support/swarm.js'

const passphrase = () => Buffer.from('correct horse battery staple')

describe('without a team', () => {
  const pair = () => swarmOf({ nodes: ['ben', 'cy'], topology: 'none', settings: { admission: 'known' } })

  test('the two vouch for each other, the inviter is pinned, and the token is then used', async () => {
    const swarm = await pair()
    const [ana, ben] = [await swarm.start('ana'), swarm.node('ben')]
    const { token } = await ana.invite('ben')
    expect(await ben.join(token)).toEqual({ name: 'ben', team: null, roles: [], via: 'ana' })
    expect(await ana.get('ben')).toMatchObject([{ key: ben.id().key }])
    expect(await ben.get('ana')).toMatchObject([{ key: ana.id().key }])
    expect(ben.peers()).toMatchObject([{ name: 'ana', state: 'pinned', connected: true }])
    await expect(swarm.node('cy').join(token)).rejects.toMatchObject({ code: 'TOKEN_USED' })
  })

  test('a token cannot take a name that the inviter trusts, and cannot give a role', async () => {
    const swarm = await pair()
    const [ben, cy] = swarm.nodes
    await ben.add('dee', publicKey().line)
    await expect(cy.join((await ben.invite('dee')).token)).rejects.toThrow('belongs to another key')
    await expect(ben.invite('cy', { roles: ['ops'] })).rejects.toMatchObject({ code: 'NO_TEAM' })
  })

  test('a locked inviter takes the newcomer in, and publishes its vouch once unlocked', async () => {
    const swarm = await pair()
    const [ana, ben] = [await swarm.start('ana', { passphrase: passphrase() }), swarm.node('ben')]
    const { token } = await ana.invite('ben')
    ana.lock()
    await ben.join(token)
    expect(await ana.get('ben')).toHaveLength(1)
    const before = ana.status().statements
    await ana.unlock(passphrase())
    await until(() => ana.status().statements > before)
  })
})

describe('with a team', () => {
  test('a token gives its name and roles once, and a second try by its user is harmless', async () => {
    const { swarm, ana } = await acme()
    const { token } = await ana.invite('ben', { roles: ['ops'] })
    const [ben, eve] = [await swarm.start('ben', { name: 'benjamin' }), await swarm.start('eve')]
    const joined = { name: 'ben', team: 'acme', roles: ['member', 'ops'], via: 'ana' }
    expect(await ben.join(token)).toEqual(joined)
    expect(await ben.join(token)).toEqual(joined)
    await expect(eve.join(token)).rejects.toMatchObject({ code: 'TOKEN_USED' })

    await ana.team.remove('ben')
    await expect(ben.join(token)).rejects.toMatchObject({ code: 'TOKEN_USED' })
    expect(ana.team.why('ben').roles).toEqual([])
  })

  test('of two who race for the last use, one gets in', async () => {
    const { swarm, ana } = await acme()
    const { token } = await ana.invite('web-*')
    const nodes = [await swarm.start('web-1'), await swarm.start('web-2')]
    const results = await Promise.allSettled(nodes.map((node) => node.join(token)))
    expect(results.map(({ status }) => status).sort()).toEqual(['fulfilled', 'rejected'])
    expect(ana.team.status().members).toHaveLength(2)
  })

  test('a withdrawn, a mistyped and an expired token each say which', async () => {
    const clock = new MovableClock()
    const { swarm, ana } = await acme({ clock })
    const ben = await swarm.start('ben')
    const withdrawn = await ana.invite('ben')
    await ana.team.remove('ben')
    await expect(ben.join(withdrawn.token)).rejects.toMatchObject({ code: 'TOKEN_WITHDRAWN' })

    const { token } = await ana.invite('ben', { expires: '1h' })
    const slip = token.slice(0, 40) + (token[40] === 'q' ? 'p' : 'q') + token.slice(41)
    await expect(ben.join(slip)).rejects.toMatchObject({ code: 'TOKEN_MISTYPED' })
    clock.advance(2 * HOUR_MS)
    await expect(ben.join(token)).rejects.toMatchObject({ code: 'TOKEN_EXPIRED' })
    await swarm.stop('ana')
    await expect(ben.join(token)).rejects.toMatchObject({ code: 'TOKEN_EXPIRED' })
  })

  test('a token that is withdrawn, or overtaken by a charter, before it has its quorum says so', async () => {
    const { swarm, ana, twoOfThree } = await acme()
    const { ben } = await twoOfThree()
    const { token, done } = await ana.invite('dee')
    expect(done).toBe(false)
    const dee = await swarm.start('dee')
    await expect(dee.join(token)).rejects.toMatchObject({ code: 'TOKEN_NOT_READY' })
    await ana.team.remove('dee')
    await expect(dee.join(token)).rejects.toMatchObject({ code: 'TOKEN_WITHDRAWN' })

    const overtaken = await ana.invite('dee')
    await ana.team.setQuorum(1)
    await ben.team.approve((await until(() => ben.team.pending().find(({ kind }) => kind === 'charter'))).id)
    await until(() => ana.team.status().quorum === 1)
    await expect(dee.join(overtaken.token)).rejects.toMatchObject({ code: 'TOKEN_WITHDRAWN' })
  })

  test("an invitation takes neither an admin's name, nor a host's, nor a host name", async () => {
    const { swarm, ana } = await acme()
    await ana.team.add('db', { keys: publicKey().line, uses: ['host'], hostnames: ['db.example.org'] })
    const eve = await swarm.start('eve')
    for (const name of ['ana', 'db', 'db.example.org'])
      await expect(eve.join((await ana.invite(name)).token)).rejects.toThrow('belongs to another key')
  })

  test('a locked host witnesses for names that fit, with the admin away, until the uses run out', async () => {
    const { swarm, ana, enrol } = await acme()
    const hub = await enrol('hub', {}, { passphrase: passphrase() })
    hub.lock()
    const { token } = await ana.invite('web-*', { via: 'hub', uses: 2, roles: ['web'] })
    await until(() => hub.team.status().invitations.length > 0)
    await swarm.stop('ana')
    const use = async (name: string) => (await swarm.start(name)).join(token)
    await expect(use('db-1')).rejects.toThrow('the invitation is for web-*')
    for (const name of ['web-1', 'web-2'])
      expect(await use(name)).toEqual({ name, team: 'acme', roles: ['member', 'web'], via: 'hub' })
    await expect(use('web-3')).rejects.toMatchObject({ code: 'TOKEN_USED' })
  })

  test('removing someone ends the token that they came in by, and not the others who used it', async () => {
    const { swarm, ana } = await acme()
    const { token } = await ana.invite('web-*', { uses: 5 })
    for (const name of ['web-1', 'web-2']) await (await swarm.start(name)).join(token)
    await ana.team.remove('web-1')
    await expect((await swarm.start('web-3')).join(token)).rejects.toMatchObject({ code: 'TOKEN_WITHDRAWN' })
    expect(ana.team.status().members.map(({ name }) => name)).toEqual(['ana', 'web-2'])
  })

  test('a pattern lets no removed identity back in, and an invitation by name warns that it does', async () => {
    const { ana, enrol } = await acme()
    const ben = await enrol('ben', { roles: ['ops'] })
    await ana.team.remove('ben')
    await expect(ben.join((await ana.invite('b*')).token)).rejects.toMatchObject({ code: 'REFUSED' })
    const { token, warnings } = await ana.invite('ben', { roles: ['dev'] })
    expect(warnings).toEqual([expect.stringContaining('ben was removed before')])
    expect((await ben.join(token)).roles).toEqual(['dev', 'member'])
  })

  test('an invitation names only the latest removal, and listing a key that was removed warns', async () => {
    const clock = new MovableClock()
    const { swarm, ana } = await acme({ clock })
    const [first, second] = [publicKey().line, publicKey().line]
    for (const keys of [first, second]) {
      await ana.team.add('ben', { keys, roles: ['ops'] })
      clock.advance(2 * DAY_MS)
      await ana.team.remove('ben')
    }
    const { token, warnings } = await ana.invite('ben', { roles: ['ops'] })
    expect(warnings).toEqual([expect.stringContaining('ben was removed before')])
    expect(clock.now() - Date.parse(/at (\S+Z)/.exec(warnings[0])![1])).toBeLessThan(DAY_MS)

    const ben = await swarm.start('ben')
    await ben.join(token)
    const said: string[] = []
    for (const key of [publicKey().line, second])
      await ben.addKey(key, { onWarning: (text) => said.push(text) })
    expect(said).toEqual([expect.stringMatching(/^your team has removed the key .* gives no login/)])
  })

  test('access that an invitation limits ends by itself, and team why says so', async () => {
    const clock = new MovableClock()
    const { ana, enrol } = await acme({ clock })
    await enrol('ben', { roles: ['ops'], accessExpires: '1h' })
    expect(ana.team.why('ben').reasons.join()).toMatch(/joined by an invitation.*lists no login key/)
    clock.advance(2 * HOUR_MS)
    expect(ana.team.why('ben').roles).toEqual([])
    expect(ana.team.why('ben').reasons[0]).toContain('expired')
  })
})
