// Each entry point of the library imports this first. On a system that cannot load libsodium, the import then fails
// with an error that names the cause.
import { createRequire } from 'node:module'
import { asKithError } from './errors.js'

try {
  createRequire(import.meta.url)('sodium-native')
} catch (error) {
  throw asKithError(error)
}
