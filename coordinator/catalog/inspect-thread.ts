// The thread of inspect-bundle.ts.
import { parentPort, workerData } from 'node:worker_threads'
import { toFailure } from '../../shared/base/errors.js'
import type { Bundle } from '../../shared/plan/plan.js'
import { loadBundle, type LoadedDefinition } from '../../shared/user-functions/load.js'
import { bundleFilename } from '../../shared/user-functions/place.js'
import type { DefinitionOutline, Inspection } from './inspect-bundle.js'

const METHODS = ['evaluate', 'initial', 'add', 'retract', 'merge', 'result', 'read', 'writer'] as const

/** Leaves out what cannot be sent to another thread, and cannot be right in these members either. */
function asData(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(asData)
  if (typeof value === 'object' && value !== null)
    return Object.fromEntries(Object.entries(value).map(([key, each]) => [key, asData(each)]))
  return typeof value === 'function' || typeof value === 'symbol' ? undefined : value
}

function outlineOf(definition: LoadedDefinition): DefinitionOutline {
  return {
    kind: asData(definition.kind),
    parameters: asData(definition.parameters),
    returns: asData(definition.returns),
    stateVersion: asData(definition.stateVersion),
    options: asData(definition.options),
    changelog: asData(definition.changelog),
    bounded: asData(definition.bounded),
    methods: METHODS.filter((method) => typeof definition[method] === 'function'),
  }
}

async function inspect({ name, bundle }: { name: string; bundle: Bundle }): Promise<Inspection> {
  try {
    const exports = Object.entries(await loadBundle(name, bundle, bundleFilename(name, 0)))
    return { outlines: Object.fromEntries(exports.map(([key, value]) => [key, value ? outlineOf(value) : undefined])) }
  } catch (error) {
    return { failure: toFailure(error) }
  }
}

void inspect(workerData).then((inspection) => parentPort!.postMessage(inspection))
