import type { JSX } from 'preact'
import type { KeyOwnerView } from '../../api/page/team-views.js'
import { useData } from '../lib/data.js'
import { Loaded, PersonLink } from './basics.js'

const TIES: Record<KeyOwnerView['tie'], string> = {
  current: 'belongs to',
  former: 'is not in use, and is on record for',
  listed: 'has been listed by',
  proposed: 'has been proposed for',
}

/** Whose a key is or was, for a search that has found nobody. It may ask every host, so it is asked once. */
export function KeyOwners({ search }: { search: string }): JSX.Element {
  const data = useData<KeyOwnerView[]>('owners', { q: search }, { once: true })
  return (
    <Loaded data={data} what="whose key it is">
      {(owners) => (
        <>
          {owners.map(({ name, fingerprint, tie }) => (
            <p class="notice key-owner">
              The key <code>{fingerprint}</code> {TIES[tie]} <PersonLink name={name} />.
            </p>
          ))}
        </>
      )}
    </Loaded>
  )
}
