// Adding a key again replaces all that was said of it. This names the limits that go because a flag was left out.
import { listOf } from '../../base/text.js'
import { formatTime } from '../../base/time.js'
import type { Keyring } from '../../core/keyring/keyring.js'
import type { Use } from '../../core/keys.js'
import { says } from '../../core/kinds/content.js'
import { parseName } from '../../core/names.js'
import { fingerprintOf } from '../../formats/keys/key-text.js'
import { chooseKeys, type ChosenKey, type KeyChoice, type KeyInput } from './key-input.js'
import type { AddOptions } from './vouching.js'

function liftedUses({ key, uses }: ChosenKey, had: readonly Use[] | undefined, given: KeyChoice): string[] {
  const gained = uses.filter((use) => had?.includes(use) === false)
  if (!had || given.uses?.length || gained.length === 0) return []
  return [
    `${fingerprintOf(key)} is only for ${listOf(had, 'and')}, and without --use it is for ${listOf(uses, 'and')}`,
  ]
}

/** For a vouch. */
export function liftedByVouch(
  keyring: Keyring,
  nameText: string,
  input: KeyInput,
  options: Omit<AddOptions, 'trust'>,
): string[] {
  const name = parseName(nameText)
  const mine = [...keyring.facts.wordsByName.get(name)].flatMap(
    (fact): { content: ChosenKey & { expiresAt?: number | undefined }; local?: boolean }[] =>
      fact.issuer === keyring.me && says(fact, 'vouch') ? [fact] : [],
  )
  if (mine.length === 0) return []
  return chooseKeys(input, name, options).flatMap((chosen) => {
    const old = mine.filter(({ content }) => content.key === chosen.key)
    const [first] = old
    if (!first) return []
    const subject = `your vouch for ${name}'s key ${fingerprintOf(chosen.key)}`
    const { expiresAt, uses } = first.content
    return [
      ...liftedUses(chosen, uses, options),
      ...(expiresAt !== undefined && options.expires === undefined
        ? [`${subject} is until ${formatTime(expiresAt)}, and without --expires it never ends`]
        : []),
      ...(old.every(({ local }) => local) && !options.local
        ? [`${subject} is on this node alone, and without --local it is published`]
        : []),
    ]
  })
}

/** For keys in my own profile. */
export function liftedByListing({ facts, me }: Keyring, input: KeyInput, choice: KeyChoice): string[] {
  const profile = facts.profiles.get(me)
  if (!profile?.keys.length) return []
  return chooseKeys(input, profile.name, choice).flatMap((chosen) =>
    liftedUses(chosen, profile.keys.find(({ key }) => key === chosen.key)?.uses, choice),
  )
}
