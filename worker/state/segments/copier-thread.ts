// The thread that reads segments from the store for a worker that does not have them yet. copier.ts says why there is one.
import { mkdir, writeFile } from 'node:fs/promises'
import { dirname } from 'node:path'
import { workerData } from 'node:worker_threads'
import { toFailure, unreachable } from '../../../shared/base/errors.js'
import { CheckpointFiles } from '../../../shared/store/checkpoint-files.js'
import { openStore } from '../../../shared/store/open-store.js'
import type { CopierAnswer, CopierData, CopierRequest } from './copier-protocol.js'

/** Each holds one whole segment in memory. */
const COPIES_AT_ONCE = 6

const { port, answers } = workerData as CopierData
const waiting = new Map<number, Extract<CopierRequest, { kind: 'copy' }>>()
const stores = new Map<string, Promise<CheckpointFiles>>()
let running = 0

function filesIn(location: string): Promise<CheckpointFiles> {
  if (!stores.has(location)) {
    const opening = openStore(location).then((store) => new CheckpointFiles(store, ''))
    opening.catch(() => stores.delete(location))
    stores.set(location, opening)
  }
  return stores.get(location)!
}

function answer(message: CopierAnswer): void {
  port.postMessage(message)
  Atomics.add(answers, 0, 1)
  Atomics.notify(answers, 0)
}

async function answerWith(id: number, work: () => Promise<Uint8Array | undefined>): Promise<void> {
  try {
    answer({ id, bytes: await work() })
  } catch (error) {
    answer({ id, failure: toFailure(error) })
  }
}

function startCopies(): void {
  for (const { id, store, file, to } of waiting.values()) {
    if (running === COPIES_AT_ONCE) return
    waiting.delete(id)
    running++
    void answerWith(id, async () => {
      const bytes = await (await filesIn(store)).read(file)
      await mkdir(dirname(to), { recursive: true, mode: 0o700 })
      await writeFile(to, bytes, { mode: 0o600 })
      return undefined
    }).then(() => {
      running--
      startCopies()
    })
  }
}

port.on('message', (request: CopierRequest) => {
  switch (request.kind) {
    case 'open':
      void filesIn(request.store)
      return
    case 'copy':
      waiting.set(request.id, request)
      return startCopies()
    case 'cancel':
      if (waiting.delete(request.id)) answer({ id: request.id })
      return
    case 'read': {
      const { id, store, file, range } = request
      // A message would carry all of the memory that a Buffer is a view of.
      void answerWith(id, async () => new Uint8Array(await (await filesIn(store)).readPart(file, range)))
      return
    }
    default:
      return unreachable(request)
  }
})
