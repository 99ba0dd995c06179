// Reads every record of a LevelDB with its default iterator, and prints how many there were.
import { Level } from 'level'

const db = new Level(process.argv[2], { keyEncoding: 'buffer', valueEncoding: 'buffer' })
let records = 0
for await (const [key, value] of db.iterator()) if (key && value) records++
await db.close()
console.log(records)
