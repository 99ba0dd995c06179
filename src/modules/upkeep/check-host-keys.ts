import { printable } from '../../base/text.js'
import type { Keyring } from '../../core/keyring/keyring.js'
import { fingerprintOf } from '../../formats/keys/key-text.js'
import { servedHostKeys } from '../../openssh/host-keys.js'
import { faultsOrOk, warning } from './checks.js'
import type { Check } from './views.js'

/** Checks that a node which publishes a host key publishes all that its sshd serves. */
export async function checkHostKeys({ facts, me }: Keyring, configPath: string): Promise<Check[]> {
  const published = (facts.profiles.get(me)?.keys ?? []).filter(({ uses }) => uses.includes('host'))
  const served = published.length > 0 ? await servedHostKeys(configPath) : []
  if (served.length === 0) return []
  const faults = served
    .filter(({ key }) => !published.some((one) => one.key === key))
    .map(({ key, path }) =>
      warning(
        'host-keys',
        `sshd also serves ${fingerprintOf(key)}, which your profile lacks, so Kith could not revoke it`,
        `run "kith key add ${printable(path)} --use host"`,
      ),
    )
  return faultsOrOk(faults, 'host-keys', 'your profile lists every host key that sshd serves')
}
