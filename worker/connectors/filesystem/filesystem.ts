import { normalize, resolve } from 'node:path'
import type { MetadataField } from '../../../shared/plan/table.js'
import { checkStandardInput } from '../../../shared/security/policy.js'
import { BIGINT, STRING, timestampLtz } from '../../../shared/types/sql-type.js'
import { isUtf8Name } from '../../formats/charset.js'
import type { Connector } from '../connector.js'
import { readTable } from './options.js'
import { isStandardInput, resolvePath } from './paths.js'

const METADATA: readonly MetadataField[] = [
  { key: 'file.path', type: STRING },
  { key: 'file.name', type: STRING },
  { key: 'file.size', type: BIGINT },
  { key: 'file.modification-time', type: timestampLtz(3) },
]

export const filesystem: Connector = {
  name: 'filesystem',
  describe(table, warn) {
    const { options, values, path, format } = readTable(table, warn)
    return {
      // A project may move together with its data, and a path may be written in another way.
      places: [normalize(`${path}/`), resolve(table.baseDirectory, path)],
      source() {
        if (isStandardInput(path)) checkStandardInput()
        else resolvePath(table.baseDirectory, path)
        const bounded = values['source.monitor-interval'] === undefined || isStandardInput(path)
        return {
          changelog: format.changelog,
          bounded,
          replay: isStandardInput(path) ? undefined : 'files',
          metadata: METADATA,
        }
      },
      sink() {
        resolvePath(table.baseDirectory, path)
        if (isStandardInput(path)) throw options.invalid('path', 'a sink needs a folder', "Use the 'print' connector.")
        if (values.encoding !== undefined && !isUtf8Name(values.encoding)) {
          throw options.invalid('encoding', 'files are always written in UTF-8')
        }
        return { accepts: format.changelog, metadata: [] }
      },
    }
  },
  infer: async (table, context) => (await import('./infer.js')).inferFileTable(table, context),
  openSource: async (read, context) => (await import('./source.js')).FileSource.open(read, context),
  openSink: async (write, context) => (await import('./sink.js')).FileSink.open(write, context),
}
