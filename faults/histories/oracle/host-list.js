// Promise 4: no host drops off an admin's list.
import { isEphemeral } from './fleets.js'
import { cameByStolenKey } from './tokens.js'

/** The names that an admin has been told are hosts, and that nobody has retired. */
export function hostsKnownTo(story, admin) {
  const retired = story.all('retirement').map(({ name }) => name)
  const news = story.all('enrolment', 'report').filter((event) => event.kind === 'report' || event.isForHosts)
  const known = news.filter((event) => story.hasWhole(admin, event)).map(({ name }) => name)
  return [...new Set(known)].filter(
    (name) => !retired.includes(name) && !cameByStolenKey(story, name) && !isEphemeral(story, name),
  )
}

/** @param status What `team status` says on the admin's machine. */
export function judgeHostList(story, admin, { hosts }) {
  return hostsKnownTo(story, admin).flatMap((name) => {
    story.count('promise 4, the list')
    return hosts.some((host) => host.name === name)
      ? []
      : [{ promise: 4, text: `${admin.id} has been told that ${name} is a host, and does not list it` }]
  })
}
