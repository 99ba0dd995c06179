import { compareText, listOf, plural } from '../../base/text.js'
import { formatTime } from '../../base/time.js'
import type { Keyring } from '../../core/keyring/keyring.js'
import type { Rating } from '../../core/keyring/rating.js'
import { identityFormOf, type KeyId } from '../../core/keys.js'
import { CAPACITY, FULL } from '../../core/trust.js'
import { keyText } from '../../formats/keys/key-text.js'
import type { ExplainedBinding, Voucher } from '../../kernel/views.js'
import { labeller, share, toBinding } from './bindings.js'

/** Every key put forward for a name: who vouched, how much each path counts, and what is missing. */
export function explain(keyring: Keyring, name: string): ExplainedBinding[] {
  const ratings = keyring.rate(name)
  const vouches = keyring.facts.vouchesUnder(name)
  const label = labeller(keyring)
  const trusted = ratings.filter(({ status }) => status === 'trusted')
  const trustedBy = trusted.some(({ mine }) => mine)
    ? 'mine'
    : trusted.some(({ granted }) => granted)
      ? 'team'
      : trusted.length > 0
        ? 'others'
        : 'nobody'

  return ratings.map((rating) => {
    const vouched = rating.person ?? rating.source
    const all = vouches.get(vouched) ?? []
    const vouchers = all
      .filter(({ issuer }) => keyring.network.distanceOf(issuer) !== undefined)
      .map(({ issuer, content, local = false }): Voucher => ({
        name: label(issuer),
        key: keyText(issuer),
        trust: content.trust,
        weight: keyring.network.flowTo([issuer], vouched) / FULL,
        expires: content.expiresAt === undefined ? null : formatTime(content.expiresAt),
        local,
      }))
      .sort((a, b) => b.weight - a.weight || compareText(a.name, b.name) || compareText(a.key, b.key))
    const paths = keyring.pathsTo(rating)
    const onPaths = new Set(paths.flatMap(({ via }) => via.slice(-1).map(keyText)))
    const credited = vouchers.filter(({ key }) => onPaths.has(key))
    const strangers = all.length - vouchers.length
    return {
      ...toBinding(rating),
      paths: paths.map(({ via, amount }) => ({
        via: via.map(label),
        keys: via.map(keyText),
        amount: amount / FULL,
      })),
      vouchers,
      strangers,
      listedBy: rating.source === rating.key ? null : keyText(rating.source),
      missing: Math.max(0, keyring.threshold - rating.sixtieths) / FULL,
      reason: reasonFor(rating, { keyring, trustedBy, vouchers, credited, strangers }),
    }
  })
}

interface Circumstances {
  keyring: Keyring
  /** On whose say a key is trusted under this name, if any key is. */
  trustedBy: 'mine' | 'team' | 'others' | 'nobody'
  vouchers: Voucher[]
  /** Those of them at whom its paths end. */
  credited: Voucher[]
  strangers: number
}

const DISPUTES = {
  vouch: 'it is vouched for as a key of',
  grant: 'your team once granted it to',
  proof: 'it has been proved to be a key of',
  profile: 'it is also in the profile of',
}

function reasonFor(
  rating: Rating,
  { keyring, trustedBy, vouchers, credited, strangers }: Circumstances,
): string {
  const { name, key, source, sixtieths, status } = rating
  const how = `the key with its owner and run "kith add ${name} KEY".`
  const check = `Check ${how}`
  const device = rating.device === undefined ? undefined : `${name}'s device ${rating.device}`
  const ofDevice = device === undefined ? '' : `It is the key of ${device}. `
  const listed = source === key ? ofDevice : `It is listed in the profile of ${device ?? keyText(source)}. `
  const dispute = keyring.disputeOver(rating)
  if (dispute) {
    const advice = ['proof', 'profile'].includes(dispute.by)
      ? `Whoever holds it can run "kith key add KEY --prove". Or check ${how}`
      : check
    return `${listed}But ${DISPUTES[dispute.by]} ${dispute.name}, and anyone can list anyone's key. ${advice}`
  }

  switch (status) {
    case 'trusted':
      if (source === keyring.me)
        return source === key ? 'This is your own key.' : 'It is in your own profile.'
      if (rating.person)
        return `${listed}Their first device, ${keyText(rating.person)}, is trusted under this name.`
      if (source !== key) return `${listed}That identity is trusted under this name.`
      if (rating.mine) return 'You vouched for it yourself.'
      if (rating.granted) return "Your team's admins gave it this name."
      return `${whoVouched(vouchers, credited)}, which counts for ${share(sixtieths)}; ${share(keyring.threshold)} is needed.`
    case 'partial':
      return `${listed}${whoVouched(vouchers, credited)}, which counts for ${share(sixtieths)}. ${whatIsMissing(keyring, sixtieths)} Or check ${how}`
    case 'unverified':
      if (vouchers.length > 0)
        return `${listed}${whoVouched(vouchers)}, but only the key itself leads to them. ${check}`
      if (strangers === 0) return `${listed}Only the identity itself claims this name. ${check}`
      return `${listed}It has ${plural(strangers, 'vouch', 'vouches')}, but from nobody whose word you rely on. ${check}`
    case 'outranked':
      if (trustedBy === 'mine')
        return `${listed}You bound this name to another key yourself, and your word stands.`
      if (trustedBy === 'team') return `${listed}Your team's admins gave this name to another key.`
      return `${listed}Another key has more support for this name.`
    case 'conflict':
      return `${listed}People you rely on give this name to different keys, and none is ahead on what you have seen for yourself, so this one is not served. ${check}`
    case 'retired':
      return `${listed}${successionOf(keyring, keyring.facts.lineage.barOf(key) ? key : source)}`
    case 'revoked':
      if (keyring.facts.devices.removalOf(source))
        return `${listed}Its owner has removed the device. That is final.`
      return `${listed}Its owner has revoked it as compromised. That is final.`
    case 'blocked':
      if ([key, source].some((one) => keyring.facts.lineage.isBanned(one)))
        return `${listed}Your team has removed it. "kith team why ${name}" says more.`
      if ([key, source].every((one) => !keyring.facts.lineage.barOf(one)))
        return `${listed}Your team has removed ${name}, so only your own vouch can give a key that name. ${check}`
      return `${listed}You have blocked it. "kith unblock" undoes that.`
  }
}

function whoVouched(vouchers: readonly Voucher[], credited: readonly Voucher[] = []): string {
  const names = (credited.length > 0 ? credited : vouchers).slice(0, 3).map(({ name }) => name)
  if (vouchers.length > names.length) names.push(plural(vouchers.length - names.length, 'other'))
  return `Vouched for by ${listOf(names, 'and')}`
}

function whatIsMissing({ threshold }: Keyring, sixtieths: number): string {
  const missing = threshold - sixtieths
  const level = (['low', 'medium'] as const).find((trust) => CAPACITY[trust] >= missing)
  const enough = level ? `at ${level} or above` : 'at high'
  return `${share(missing)} is missing: a vouch from one more person whom you trust ${enough} would be enough.`
}

function successionOf({ facts }: Keyring, key: KeyId): string {
  const heir = facts.lineage.handover(identityFormOf(key) ?? key)?.content.successor
  if (heir) return `It has been retired in favour of ${keyText(heir)}.`
  return 'It has been retired, but not to one clear successor, so nothing inherits its vouches.'
}
