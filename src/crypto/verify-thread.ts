// What each thread of verify-pool.ts runs. It sees public data only.
import { parentPort } from 'node:worker_threads'
import { verifyPacked, type Packed } from './verify.js'

parentPort?.on('message', (packed: Packed) => parentPort?.postMessage(verifyPacked(packed)))
