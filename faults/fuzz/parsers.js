import files from './file-parsers.js'
import host from './host-parsers.js'
import keys from './key-parsers.js'
import root from './root-parsers.js'
import stored from './stored-parsers.js'
import system from './system-parsers.js'
import team from './team-parsers.js'
import wire from './wire-parsers.js'
import words from './word-parsers.js'

/**
 * Every parser, by name. `parse(bytes, dice, folder)` returns if it takes the input, and asserts whatever
 * must then be true. Inputs are made from `samples`, and one in fifty from `costly` ones, if there are any.
 */
export const PARSERS = {
  ...wire,
  ...stored,
  ...words,
  ...keys,
  ...files,
  ...team,
  ...host,
  ...root,
  ...system,
}
