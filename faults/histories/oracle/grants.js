// What the promises take for granted: a key that only `team add` has named logs in only if a quorum signed for it.
import { isQuorum } from './removals.js'

export function judgeGrants(story, host, logins) {
  return logins.flatMap(({ key, name }) => {
    if (!name || story.all('listing').some((listing) => listing.key === key)) return []
    story.count('quorums')
    const signings = story.all('grant', 'approval').filter((one) => one.name === name && one.wasInTime)
    if (isQuorum(signings.filter((one) => (one.key ?? key) === key))) return []
    return [
      {
        promise: 'quorum',
        text: `${key} logs in on ${host.id}, though no quorum of admins signed for it in time`,
      },
    ]
  })
}
