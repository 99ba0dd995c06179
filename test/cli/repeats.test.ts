import { expect, test } from 'vitest'
import { buildProgram } from '../../src/cli/program.js'

test.each([
  'team remove cy --role ops --role dev',
  'team remove cy --key one --key two',
  'team add cy cy.pub --role ops --role dev --options restrict --options no-pty',
  'team admin remove cy --since 3d --since 1d',
  'invite cy --expires 1d --expires 90d',
  'output add authorized-keys keys --account root --account deploy',
  'output add authorized-keys keys --options restrict --options no-pty',
  'export authorized-keys --role ops --role dev',
])('"kith %s" is refused, since a value would be dropped', async (line) => {
  const flag = line.split(' ').at(-2)
  await expect(buildProgram().parseAsync(line.split(' '), { from: 'user' })).rejects.toMatchObject({
    code: 'BAD_USAGE',
    message: expect.stringContaining(`${flag} was given twice`),
  })
})
