import type { KithNode } from '../node/types.js'
import type { Binding } from '../kernel/views.js'
import { LocalSwarm } from './swarm.js'
import { until } from './until.js'

export interface DemoStep {
  title: string
  /** What someone did. */
  actions: string[]
  /** What ana's node then says of the name "cy". */
  seen: (Binding & { holder: string; reason: string })[]
  tookMs: number
}

/** Plays three short scenes on real nodes. Everything shown is read from ana's node. */
export async function runDemo(onStep: (step: DemoStep) => void): Promise<DemoStep[]> {
  const swarm = await LocalSwarm.create({ nodes: ['ana', 'ben', 'cy'] })
  const [ana, ben, cy] = [swarm.node('ana'), swarm.node('ben'), swarm.node('cy')]
  const holders = new Map([[cy.id().key, 'the real cy']])
  const statusOf = (node: KithNode): string | undefined =>
    ana.show('cy').find(({ key }) => key === node.id().key)?.status
  const steps: DemoStep[] = []

  const scene = async (title: string, actions: string[], play: () => Promise<unknown>): Promise<void> => {
    const startMs = performance.now()
    await play()
    const seen = ana
      .show('cy')
      .map((binding) => ({ ...binding, holder: holders.get(binding.key) ?? 'unknown' }))
    const step = { title, actions, seen, tookMs: Math.round(performance.now() - startMs) }
    steps.push(step)
    onStep(step)
  }

  try {
    await scene(
      'A vouch spreads',
      [
        'ana, ben and cy are connected in a line; ana and cy have never met',
        'ana vouches for ben, with high trust',
        'ben vouches for cy',
      ],
      async () => {
        await ana.add('ben', ben.id().key, { trust: 'high' })
        await ben.add('cy', cy.id().key)
        await until(() => statusOf(cy) === 'trusted')
      },
    )
    await scene(
      'An impostor fails',
      ['a stranger joins, and calls itself cy', 'three puppets of its own vouch for it, with ultimate trust'],
      async () => {
        const impostor = await swarm.start('impostor', { name: 'cy' })
        holders.set(impostor.id().key, 'the impostor')
        await swarm.connect('impostor', 'ben')
        for (const label of ['puppet1', 'puppet2', 'puppet3']) {
          await (await swarm.start(label)).add('cy', impostor.id().key, { trust: 'ultimate' })
          await swarm.connect(label, 'impostor')
        }
        await swarm.converged()
      },
    )
    await scene('A revocation lands', ["cy's laptop is stolen, and cy revokes the key"], async () => {
      await cy.revoke()
      await until(() => statusOf(cy) === 'revoked')
    })
    return steps
  } finally {
    await swarm.close()
  }
}
