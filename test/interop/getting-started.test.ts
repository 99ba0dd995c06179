import { copyFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { Guide } from '../docs/guide.js'
import { textOf } from '../support/ssh-team.js'
import { newSshKey } from '../support/sshd.js'
import { until } from '../support/swarm.js'

test("the guide has git and age use Cy's key on Ben's word, until he takes it back", async () => {
  const guide = new Guide('docs/getting-started.md', {
    env: (machine) => ({
      GIT_CONFIG_GLOBAL: join(guide.homeOf(machine), '.gitconfig'),
      GIT_CONFIG_NOSYSTEM: '1',
    }),
  })
  await newSshKey(join(guide.homeOf('ana'), '.ssh'), 'id_ed25519')
  const cy = await newSshKey(guide.homeOf('cy'), 'cy')
  copyFileSync(cy.publicPath, join(guide.cwd, 'cy.pub'))
  writeFileSync(join(guide.cwd, 'notes'), 'for cy only\n')
  const asCy = `-c user.name=cy -c user.email=cy@example.org -c gpg.format=ssh -c user.signingKey=${cy.path}`
  await guide.prepare('cy', 'git init -q project', `git -C project ${asCy} commit -qS --allow-empty -m first`)

  await guide.runUpTo('ben$ kith add ana')
  guide.words.ANA_KEY = (await guide.ask('ana', 'id')).key
  guide.words.BEN_KEY = (await guide.ask('ben', 'id')).key
  guide.words.BEN_ADDRESS = await guide.addressOf('ben')
  await guide.runUpTo('ana$ kith show cy')
  await guide.synced('ana', 'ben')
  await guide.runUpTo('ana$ kith get cy')
  expect(await guide.prepare('cy', `age -d -i ${cy.path} notes.age`)).toBe('for cy only\n')
  await until(() => !textOf(join(guide.homeOf('ana'), '.ssh/allowed_signers')).includes(cy.line))
  await guide.runToEnd()
}, 240_000)
