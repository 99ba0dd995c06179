import { fromBinary, toHex } from '../../base/bytes.js'

/** The first half of a statement's id, in hex. */
export const shortIdOf = ({ id }: { readonly id: string }): string => toHex(fromBinary(id.slice(0, 16)))
