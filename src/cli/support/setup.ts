import { KithError } from '../../base/errors.js'
import { parseName } from '../../core/names.js'
import { matchesPattern } from '../../core/team/invitations.js'
import { readToken } from '../../formats/exchange/invite-token.js'
import { formatAddress, parseAddress } from '../../net/address.js'
import type { Settings } from '../../node/index.js'
import { initHome, requireNoIdentity } from '../../node/init.js'
import { becomeOwnerOf } from '../../host/service-home.js'
import { settingsFromEnv } from '../../kernel/settings/load.js'
import type { Cli } from './cli.js'

export interface InitFlags {
  listen?: string[]
  open?: boolean
  passphrase: boolean
}

export interface DaemonFlags extends InitFlags {
  name?: string
  connect?: string[]
  joinFile?: string
}

/** The settings that flags give. Addresses are checked here, so that a bad one is named. */
export function settingsOf({ listen, open, connect }: DaemonFlags): Partial<Settings> {
  const checked = (addresses: string[]): string[] =>
    addresses.map((text) => formatAddress(parseAddress(text)))
  return {
    ...(listen && { listen: checked(listen) }),
    ...(connect && { connect: checked(connect) }),
    ...(open && { admission: 'open' }),
  }
}

/** Makes an identity. Everything that can be refused is checked before a passphrase is asked for. */
export async function initialise(
  cli: Cli,
  name: string,
  flags: InitFlags,
): Promise<{ revocationFile: string; passphrase: Uint8Array | null }> {
  parseName(name)
  requireNoIdentity(cli.home)
  settingsFromEnv(process.env)
  const settings = settingsOf({ listen: flags.listen, open: flags.open, passphrase: flags.passphrase })
  if (!flags.passphrase && cli.options.passphraseFile !== undefined) {
    throw new KithError('BAD_USAGE', {
      message: '--no-passphrase and --passphrase-file were both given',
      hint: 'leave one out',
    })
  }
  const passphrase = flags.passphrase
    ? await cli.newPassphrase(cli.passphraseFile, '--passphrase-file')
    : null
  becomeOwnerOf(cli.home)
  const { revocationFile, warnings } = await initHome(cli.home, {
    name,
    passphrase,
    settings,
    nowMs: Date.now(),
  })
  cli.out.warn(warnings)
  if (passphrase) cli.usePassphrase(passphrase)
  return { revocationFile, passphrase }
}

/**
 * Makes an identity under the name that an invitation is for. The token is read first, so a mistyped one
 * makes none.
 */
export function initialiseFor(
  cli: Cli,
  token: Uint8Array,
  flags: InitFlags & { name?: string },
): ReturnType<typeof initialise> {
  const { name: invited, secret } = readToken(token)
  secret.fill(0)
  const name = flags.name ?? invited
  const isPattern = invited.includes('*')
  if (!isPattern || (!name.includes('*') && matchesPattern(invited, parseName(name))))
    return initialise(cli, name, flags)
  throw new KithError('BAD_USAGE', {
    message: `the invitation is for a name like ${invited}`,
    hint: 'give one that fits with --name NAME',
  })
}
