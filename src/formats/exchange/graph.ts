import { formatTime } from '../../base/time.js'
import type { Status } from '../../core/keyring/contest.js'
import type { Trust } from '../../core/trust.js'

/** The web as a picture. It has no keys and no signatures. Index 0 is this node. */
export interface WebGraph {
  Nodes: {
    Index: number
    /** Unique: a second key under one name has the start of its fingerprint added. */
    Name: string
    /** The most weight that a vouch by this key can have. */
    Probability: number
    Confidence: number
    Status: Status
    Fingerprint: string
  }[]
  Links: { Source: string; Target: string; Fingerprint: string; Trust: Trust }[]
}

const COLOURS: Readonly<Record<Status, string>> = {
  trusted: 'palegreen',
  partial: 'khaki',
  conflict: 'orange',
  unverified: 'white',
  outranked: 'lightgrey',
  retired: 'lightgrey',
  blocked: 'lightcoral',
  revoked: 'lightcoral',
}

/** JSON's quoting is also DOT's for the ASCII that names and fingerprints are made of. */
const quoted = (text: string): string => JSON.stringify(text)

export function toDot({ Nodes, Links }: WebGraph, nowMs: number): string {
  const nodes = Nodes.map(({ Index, Name, Confidence, Status }) => {
    const label = quoted(`${Name}\n${Status} ${Confidence.toFixed(2)}`)
    return `  ${quoted(Name)} [label=${label}, fillcolor=${COLOURS[Status]}${Index === 0 ? ', peripheries=2' : ''}];`
  })
  const links = Links.map(
    ({ Source, Target, Trust }) => `  ${quoted(Source)} -> ${quoted(Target)} [label=${Trust}];`,
  )
  const title = quoted(`Kith - ${formatTime(nowMs)}`)
  return [`digraph ${title} {`, '  node [shape=box, style=filled];', ...nodes, ...links, '}\n'].join('\n')
}
