// What the functions of kithd/vault accept. A program may call them from plain JavaScript.
import * as z from 'zod'
import { anyNumber, bytesOrText, filePath, optional, optionsObject } from '../base/arguments.js'
import { isWellFormed } from '../base/utf8.js'
import { ESCAPES } from '../formats/passwords/escapes.js'

export const text = z.string()

export const password = bytesOrText.refine(
  (value) => typeof value !== 'string' || isWellFormed(value),
  'expected valid Unicode',
)

const fields = z.array(z.object({ name: text, value: text }))

// Null is refused where it would choose what to open or delete: the store "main", or an entry of any user.
const location = { folder: filePath, name: text.optional() }
const source = optional(text)

export const LOCATION = optionsObject(location)
export const SOURCED = optional(optionsObject({ source }))
export const OPEN = optionsObject({ ...location, passphrase: bytesOrText, salvage: optional(z.boolean()) })
export const REVEAL = optionsObject({ ...location, passphrase: bytesOrText, source })
export const IMPORT = optional(
  optionsObject({
    source,
    ghostpassPassphrase: optional(bytesOrText),
    columns: optional(text),
    escapes: optional(z.enum(ESCAPES)),
  }),
)

export const CREATE = optionsObject({
  ...location,
  passphrase: bytesOrText,
  roomBytes: optional(anyNumber),
  cost: optional(optionsObject({ passes: z.number().optional(), memoryKiB: z.number().optional() })),
})

export const SELECTOR = optionsObject({ service: text, username: text.optional(), id: text.optional() })

export const CHANGE = optionsObject({
  service: text,
  username: optional(text),
  id: text.optional(),
  password,
  address: optional(text),
  notes: optional(text),
  fields: optional(fields),
})

export const LOGIN = z.object({ service: text, username: text, password, address: text, notes: text, fields })
export const LOGINS = z.array(LOGIN)

/** The number of a change in the history. */
export const NUMBER = z.int().positive()
