import { KithError } from '../base/errors.js'
import { parseName } from '../core/names.js'
import { formatAddress, parseAddress } from '../net/address.js'
import type { Settings } from '../node/index.js'
import { initHome, requireNoIdentity } from '../node/init.js'
import { settingsFromEnv } from '../services/settings/load.js'
import type { Cli } from './cli.js'

export interface InitFlags {
  listen?: string[]
  open?: boolean
  passphrase: boolean
}

export interface DaemonFlags extends InitFlags {
  name?: string
  connect?: string[]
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
  const { revocationFile, warnings } = await initHome(cli.home, {
    name,
    passphrase,
    settings,
    nowMs: Date.now(),
  })
  cli.out.warn(warnings)
  return { revocationFile, passphrase }
}
