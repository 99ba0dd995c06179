// Writes config/policy.schema.json, for editors, from the shape that Kith reads.
import { writeFileSync } from 'node:fs'
import { format, resolveConfig } from 'prettier'
import { policyJsonSchema } from '../dist/formats/policy/shape.js'

const FILE = 'config/policy.schema.json'

const options = { ...(await resolveConfig(FILE)), filepath: FILE }
writeFileSync(FILE, await format(JSON.stringify(policyJsonSchema(), null, 2), options))
