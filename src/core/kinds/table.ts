// Finds the kind of a statement, by its content or by its code.
import * as all from './all.js'
import type { Content, Readable, TeamContent } from './content.js'
import { isDecisionMark } from './decision-marks.js'
import type { Handling, Kind, TeamKind } from './kind.js'
import { opaque } from './opaque.js'

/** Fails to compile unless each type of content is listed under its own name, with the kind that handles it. */
const CHECKED: { readonly [C in Readable as C['type']]: Handling<C> } = { ...all }

// The compiler cannot tell that a lookup by `content.type` gives the kind of that very content.
const BY_TYPE = CHECKED as Readonly<Record<Readable['type'], Kind<Readable>>>

export const KINDS: readonly Kind<Readable>[] = [...new Set(Object.values(BY_TYPE))]

/** The code of each type of content, such as `KIND.revoke`. */
export const KIND = Object.fromEntries(
  Object.entries(BY_TYPE).map(([type, { code }]) => [type, code]),
) as Readonly<Record<Readable['type'], number>>

const BY_CODE = Array.from({ length: 256 }, (_, code) => KINDS.find((kind) => kind.code === code))

/** Undefined for a kind of a later release. */
export function kindWithCode(code: number): Kind<Readable> | undefined {
  return BY_CODE[code]
}

const TYPES_BY_CODE: string[][] = []
for (const [type, code] of Object.entries(KIND)) (TYPES_BY_CODE[code] ??= []).push(type)

export function typesWithCode(code: number): readonly string[] {
  return TYPES_BY_CODE[code] ?? []
}

export function kindOf(content: TeamContent): TeamKind<TeamContent>
export function kindOf(content: Readable): Kind<Readable>
export function kindOf(content: Readable): Kind<Readable> | TeamKind<TeamContent> {
  return BY_TYPE[content.type]
}

/** As `kindOf`, for content that may be opaque. */
export function handlingOf(content: Content): Handling<Content> {
  return (content.type === 'opaque' ? opaque : BY_TYPE[content.type]) as Handling<Content>
}

export function isTeamContent(content: Content): content is TeamContent {
  return content.type !== 'opaque' && kindOf(content).scope === 'team'
}

/** Whether it is one admin's vote. Some bans are: see decision-marks.ts. */
export function isVote(content: TeamContent): boolean {
  return content.type === 'ban' ? isDecisionMark(content.details) : kindOf(content).isVote
}
