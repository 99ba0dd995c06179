import { expect, test } from 'vitest'
import { surveyServer } from '../../src/cli/support/server-facts.js'
import { filesMatching } from '../../src/openssh/glob.js'
import { scratch } from '../support/cli.js'

test("a range that runs backwards in sshd's settings is the pattern's fault, and not the folder's", async () => {
  await expect(filesMatching(`${scratch()}/[9-0].conf`)).rejects.toMatchObject({
    code: 'BAD_SETTING',
    message: 'the pattern "[9-0].conf" has a form that Kith cannot expand',
  })
})

test.each([
  ['x86_64', 'amd64'],
  ['constructor', 'constructor'],
])('a server that calls its machine %s has the architecture %s', async (machine, architecture) => {
  const output = `system Linux\nsystemd /run/systemd/system\nmachine ${machine}\n`
  const shell = { run: async () => ({ output }) }
  expect(await surveyServer(shell as never, 'web-1')).toMatchObject({ architecture })
})
