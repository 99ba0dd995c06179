import { action } from '../support/cli.js'
import type { KithCommand } from '../support/command.js'
import type { SetupFlags } from './git-setup.js'
import type { VerifyFlags } from './git-verify.js'

export function addGitCommands(program: KithCommand): void {
  const git = program
    .command('git')
    .description('sign commits, and check who signed them')
    .example('kith git setup')
    .example('kith git verify origin/main..HEAD')

  git
    .command('setup [key]')
    .summary('make git sign with my SSH key, and know the keys of others')
    .description(
      'Make git sign commits and tags with my SSH key, and know the keys of others. KEY is a ".pub" file, which is added to my keys if need be. Without it, the signing key that I list is used.',
    )
    .example('kith git setup')
    .example('kith git setup ~/.ssh/id_ed25519.pub --global')
    .option('--global', 'for all of my repositories, and not only this one')
    .option('--role <role>', 'have git know only those with this role in the team')
    .action(
      action(async (cli, key: string | undefined, flags: SetupFlags) =>
        (await import('./git-setup.js')).setUpGit(cli, key, flags),
      ),
    )

  git
    .command('verify <range>')
    .summary('check that members signed every commit of a range')
    .description(
      "Check that every commit of a range is signed by a present member of the team or, with no team, by a trusted name. It exits with 1 if one is not. A commit's own date counts for nothing.",
    )
    .example('kith git verify origin/main..HEAD')
    .example('kith git verify main..HEAD --bundle ../team.bundle --team "$KITH_TEAM"')
    .example('kith git verify --tag v1.2.0 --role release')
    .option('--role <role>', 'accept only those with this role in the team')
    .option('--bundle <file>', 'take the team from what "kith export bundle" wrote, and use no home')
    .option('--team <id>', 'the team that the bundle must be of: see "kith team status --json"')
    .option('--max-age <duration>', 'refuse a bundle that is older than this, such as 2d')
    .option('--tag', "check a tag's own signature, in place of a range")
    .option('--at <when>', 'I had these commits by this time, so accept keys that have ended since')
    .option('--history', 'accept a key that has ended, if a later commit that passes is dated before then')
    .action(
      action(async (cli, range: string, flags: VerifyFlags) =>
        (await import('./git-verify.js')).verifyGit(cli, range, flags),
      ),
    )
}
