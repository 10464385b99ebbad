import { join } from 'node:path'
import { ALL_KEY_GROUPS } from '#dist/shared/contract/checkpoint.js'
import { DirectoryStore } from '#dist/shared/store/directory-store.js'
import { exactKey } from '#dist/shared/values/key.js'
import { Disk } from '#dist/worker/state/disk.js'
import { KeyedState } from '#dist/worker/state/keyed-state.js'
import { LocalCopies } from '#dist/worker/state/segments/local-copies.js'
import { SegmentFiles } from '#dist/worker/state/segments/segment-files.js'
import { StateMemory } from '#dist/worker/state/state-memory.js'
import { folderWith } from '../../support/folders.js'

export const keyOf = (n) => String.fromCharCode(n % 128) + exactKey(n)
export const checkpoint = async (state) => (await state.snapshot()).stored
export const evenly = (tasks) =>
  Array.from({ length: tasks }, (_, task) => ALL_KEY_GROUPS.filter((group) => group % tasks === task))

export function entriesOf(cursor) {
  const entries = []
  while (cursor.next()) entries.push([cursor.key, cursor.value])
  return entries
}

/** One run on a worker. Give the `store` of another to be a second worker, and its `local` too to be its next run. */
export function setting(t, budget, { store, local, fail = (error) => t.error(error) } = {}) {
  const states = []
  let disk
  let files
  const end = async (stateId) => {
    await Promise.all(states.map((state) => state.close()))
    files.close(stateId)
    await disk.destroy()
  }
  const root = folderWith(t)
  t.teardown(() => end())
  store ??= new DirectoryStore(join(root, 'store'))
  const [folder, copies] = [join(root, 'level'), join(root, 'copies')]
  local ??= new LocalCopies(copies)
  disk = new Disk(folder)
  files = new SegmentFiles(store, 'files', local)
  const memory = new StateMemory(budget)
  const open = async (stored, groups = ALL_KEY_GROUPS) => {
    const state = new KeyedState({ groups, disk, memory, files, fail })
    states.push(state)
    await state.restore(stored)
    return state
  }
  return { memory, store, local, files, open, end, folder, copies }
}
