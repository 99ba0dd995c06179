import { expect, test } from 'vitest'
import { pictureOf } from '../../src/api/page/picture.js'
import type { KeyView } from '../../src/api/page/views.js'
import { layOut } from '../../src/web/graph/layout.js'
import { swarmOf } from '../support/swarm.js'

test('past the limit the furthest keys are left out, and still counted', async () => {
  const swarm = await swarmOf({ nodes: ['ana', 'zoe', 'ben', 'stranger'] })
  await swarm.node('ana').add('zoe', swarm.node('zoe').id().key, { trust: 'high' })
  await swarm.node('zoe').add('ben', swarm.node('ben').id().key)
  await swarm.converged()
  const { ledger, directory } = swarm.runtimeOf('ana').components
  expect(pictureOf(ledger.keyring, await directory.rateAll(), 2)).toMatchObject({
    keys: [
      { name: 'ana', ring: 0, parent: null },
      { name: 'zoe', ring: 1, parent: 0 },
    ],
    links: [[0, 1, 'vouch']],
    totals: { keys: 3, vouches: 2 },
  })
})

test('a key that is trusted under one name is still marked for its conflict under another', async () => {
  const swarm = await swarmOf({ nodes: ['ana', 'ben', 'cy', 'dee'] })
  const keyOf = (label: string) => swarm.node(label).id().key
  for (const name of ['ben', 'cy', 'dee']) await swarm.node('ana').add(name, keyOf(name), { trust: 'high' })
  await swarm.node('ben').add('sam', keyOf('cy'))
  await swarm.node('dee').add('sam', keyOf('ben'))
  await swarm.converged()
  const { ledger, directory } = swarm.runtimeOf('ana').components
  const { keys, totals } = pictureOf(ledger.keyring, await directory.rateAll(), 10)
  expect(keys.filter(({ conflict }) => conflict)).toMatchObject([
    { name: 'ben', status: 'trusted' },
    { name: 'cy', status: 'trusted' },
  ])
  expect(totals.conflicts).toBe(1)
})

test.each([[[1]], [[1, 1, 1]], [[2, 19, 3]], [[5, 12, 30]], [[40, 500, 340, 4]]])(
  'with rings of %j keys, none covers another and each is further out than its parent',
  (sizes) => {
    const keys = [{ ring: 0, parent: null }] as KeyView[]
    sizes.forEach((size, ring) => {
      const parent = keys.length - 1
      for (let i = 0; i < size; i++) keys.push({ ring: ring + 1, parent } as KeyView)
    })
    const { points } = layOut(keys)
    const apart = (i: number, j: number) => Math.hypot(points[i].x - points[j].x, points[i].y - points[j].y)
    keys.forEach(({ parent }, i) => {
      if (parent === null) return
      expect(apart(i, 0)).toBeGreaterThan(apart(parent, 0))
      expect(Math.min(...keys.slice(0, i).map((_, j) => apart(i, j)))).toBeGreaterThan(30)
    })
  },
)
