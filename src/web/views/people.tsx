import type { JSX } from 'preact'
import type { Frame, PersonRow } from '../../api/page/team-views.js'
import { ActButton } from '../actions/acting.js'
import type { Query } from '../lib/daemon.js'
import { useData } from '../lib/data.js'
import { addressOf } from '../lib/route.js'
import { count } from '../lib/words.js'
import { Ago, Badge, Empty, Heading, Loaded, PersonLink } from '../parts/basics.js'
import { Choice, Search, usePaged } from '../parts/controls.js'
import { KeyOwners } from '../parts/key-owners.js'

export function People({ frame, query: { q, role, only } }: { frame: Frame; query: Query }): JSX.Element {
  const data = useData<PersonRow[]>('people', { q })
  const people = (data.value ?? [])
    .filter(({ roles }) => !role || roles.some((one) => one.role === role))
    .filter(
      (one) =>
        !only || (only === 'keyless' ? one.loginKeys === 0 : only === 'admins' ? one.admin : nextEndOf(one)),
    )
  const [shown, pager] = usePaged(people, 'people')
  const aside = data.value && (
    <p class="quiet" role="status">
      {count(people.length, 'person', 'people')}
    </p>
  )
  return (
    <>
      <Heading title="People" aside={aside}>
        {frame.mayAct && frame.isAdmin && (
          <ActButton intent={{ action: 'invite' }}>Invite a person</ActButton>
        )}
      </Heading>
      <div class="filters" role="search">
        <Search name="q" label="Person or key" placeholder="Name, or a key" isMain />
        <Choice name="role" label="Role" options={[['', 'Any'], ...frame.roles]} />
        <Choice
          name="only"
          label="Show"
          options={[
            ['', 'Everyone'],
            ['admins', 'Admins'],
            ['keyless', 'No login key'],
            ['ending', 'A role that ends'],
          ]}
        />
      </div>
      <Loaded data={data} what="the people">
        {() => (
          <>
            {q && data.value?.length === 0 && <KeyOwners key={q} search={q} />}
            <div class="card flush">
              {shown.length === 0 ? (
                <Empty>
                  No member fits. Someone who has left is under <a href={addressOf('history')}>History</a>.
                </Empty>
              ) : (
                <table class="list">
                  <thead>
                    <tr>
                      {['Name', 'Roles', 'Login keys', 'A role ends'].map((title) => (
                        <th scope="col">{title}</th>
                      ))}
                    </tr>
                  </thead>
                  <tbody>
                    {shown.map((person) => (
                      <Row key={person.name} person={person} />
                    ))}
                  </tbody>
                </table>
              )}
            </div>
            {pager}
          </>
        )}
      </Loaded>
    </>
  )
}

const nextEndOf = ({ roles }: PersonRow): string | undefined =>
  roles.flatMap(({ expires }) => expires ?? []).sort()[0]

function Row({ person }: { person: PersonRow }): JSX.Element {
  const { name, admin, roles, loginKeys } = person
  const end = nextEndOf(person)
  return (
    <tr data-name={name}>
      <th scope="row">
        <PersonLink name={name} /> {admin && <Badge>admin</Badge>}
      </th>
      <td>{roles.flatMap(({ role }) => (role === 'member' && roles.length > 1 ? [] : role)).join(', ')}</td>
      <td>{loginKeys === 0 ? <Badge tone="warn">no login key</Badge> : count(loginKeys, 'key')}</td>
      <td data-label="ends">{end && <Ago time={end} />}</td>
    </tr>
  )
}
