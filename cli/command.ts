// The `millrace` command. Each subcommand is loaded when it is called, to keep the start short.
import { Command, CommanderError, Option } from 'commander'
import { MillraceError } from '../shared/base/errors.js'
import { VERSION } from '../shared/base/package.js'
import { setPolicy } from '../shared/security/policy.js'
import { mapStackTraces } from '../shared/base/source-maps.js'
import { ownHeap } from '../worker/heap.js'
import { flags } from './flags.js'
import { formatError } from './output/errors.js'
import { policyOf } from './security.js'

const program = new Command('millrace')
  .description('Flink SQL over Kafka, with event time, watermarks and exactly-once results.')
  .version(VERSION)
  .addOption(flags.debug())
  .configureHelp({ showGlobalOptions: true })
  .exitOverride()
  .hook('preAction', (_, chosen) => {
    chooseCluster(chosen)
    if (chosen.getOptionValueSource('tokenFile') === 'cli' && chosen.getOptionValueSource('token') === 'env')
      chosen.setOptionValue('token', undefined)
    if (chosen.opts().cluster === undefined) setPolicy(policyOf(chosen.opts()))
  })

function command(usage: string, description: string, ...options: Option[]): Command {
  return options.reduce((made, option) => made.addOption(option), program.command(usage).description(description))
}

const client = (): Option[] => [flags.token(), flags.tokenFile(), flags.tlsCa()]
const server = (): Option[] => [flags.token(), flags.tokenFile(), flags.tlsCert(), flags.tlsKey(), flags.insecure()]
const api = (): Option[] => [flags.variable(), flags.publicHost(), flags.readTokens(), flags.allowOrigin()]
const policy = (): Option[] => [flags.userFunctions(), flags.allowFiles(), flags.allowHosts(), flags.secretsDir()]

const embedded = (): Option[] => [
  flags.store(),
  flags.kafka(),
  flags.kafkaConfig(),
  flags.schemaRegistry(),
  flags.workers(),
  flags.parallelism(),
  flags.stateCache(),
  ...policy(),
]

/** A flag outranks an environment variable, so MILLRACE_STORE does not stand in the way of --cluster, nor the reverse. */
function chooseCluster(chosen: Command): void {
  const typed = (name: string): boolean => chosen.getOptionValueSource(name) === 'cli'
  const local = embedded().find((option) => typed(option.attributeName()))
  if (!local) return
  if (!typed('cluster')) {
    chosen.setOptionValue('cluster', undefined)
    return
  }
  const hint = local.long === '--parallelism' ? "SET 'parallelism.default' in the script." : 'Give one of the two.'
  throw new MillraceError('usage', `${local.long} does not go with --cluster, which has its own.`, { hint })
}

command(
  'run [files...]',
  'run SQL scripts; - is standard input',
  new Option('-e, --execute <sql>', 'SQL to run after the files').argParser((sql, before: string[] = []) => [
    ...before,
    sql,
  ]),
  flags.output(),
  flags.variable(),
  flags.cluster('an embedded cluster'),
  ...client(),
  ...embedded(),
  flags.dryRun(),
  flags.rebuild(),
  flags.allowDroppedState(),
).action(async (files, options) => (await import('./commands/run.js')).run(files, options))

command(
  'test <paths...>',
  'run SQL tests, in files and folders',
  new Option('--update', "write each query's answer into its file"),
  new Option('--tap', 'report in the Test Anything Protocol'),
  new Option('--real-servers', 'read a table that has no inline rows from its server'),
  flags.variable(),
  flags.parallelism(),
  flags.secretsDir(),
).action(async (files, options) => (await import('./commands/test.js')).test(files, options))

command(
  'infer <source>',
  'print a CREATE TABLE for a file, kafka://HOST:PORT/TOPIC, or the URL of a database',
  new Option('--table <name>', 'the table in that database'),
  new Option('--name <name>', "what to call the table (default: the source's name)"),
  new Option('--format <format>', 'the format of the records (default: what they look like)'),
  flags.tableOption(),
  flags.kafka(),
  flags.kafkaConfig(),
  flags.schemaRegistry(),
  flags.secretsDir(),
).action(async (source, options) => (await import('./commands/infer.js')).infer(source, options))

command(
  'types [files...]',
  'print TypeScript types for the tables and views of scripts, or of a cluster',
  new Option('--out <file>', 'write them to this file'),
  new Option('--check', 'write nothing, and fail if that file is out of date'),
  new Option('--bigint <type>', "the client's option of that name").choices(['bigint', 'number']).default('bigint'),
  flags.variable(),
  flags.cluster('none'),
  ...client(),
).action(async (files, options) => (await import('./commands/types.js')).types(files, options))

command(
  'shell',
  'enter SQL interactively',
  flags.output(),
  flags.variable(),
  flags.cluster('an embedded cluster'),
  ...client(),
  ...embedded(),
).action(async (_, chosen: Command) => (await import('./commands/shell.js')).shell(chosen.optsWithGlobals()))

command(
  'serve',
  'run an embedded cluster that stays up, with the HTTP API',
  ...embedded(),
  flags.stallTimeout(),
  flags.host(),
  flags.port('for the HTTP API and metrics', 8083),
  ...server(),
  ...api(),
).action(async (options) => (await import('./commands/serve.js')).serve(options))

const statements = command('statements', 'list, show, stop, resume or delete the statements of a cluster')
const statementCommands = () => import('./commands/statements.js')
const onStatements = (usage: string, description: string): Command =>
  [flags.cluster('http://127.0.0.1:8083'), ...client(), flags.store(), flags.report()].reduce(
    (made, option) => made.addOption(option),
    statements.command(usage).description(description),
  )

onStatements('list', 'name, status, offsets and messages behind of each')
  .addOption(flags.status())
  .action(async (options) => (await statementCommands()).list(options))
onStatements('show <name>', 'its operators, checkpoints and failures').action(async (name, options) =>
  (await statementCommands()).show(name, options),
)
onStatements('stop <name>', 'stop it after a last checkpoint')
  .addOption(flags.now())
  .action(async (name, options) => (await statementCommands()).stop(name, options))
onStatements('resume <name>', 'go on from its last checkpoint')
  .addOption(flags.from())
  .addOption(flags.resetWatermarks())
  .action(async (name, options) => (await statementCommands()).resume(name, options))
onStatements('cancel-rebuild <name>', 'give up its rebuild, and keep the old query').action(async (name, options) =>
  (await statementCommands()).cancelRebuild(name, options),
)
onStatements('savepoint <name>', 'copy its state to a folder of its own, and print where').action(
  async (name, options) => (await statementCommands()).savepoint(name, options),
)
onStatements('delete <name>', 'stop it, and delete its state').action(async (name, options) =>
  (await statementCommands()).remove(name, options),
)

command(
  'coordinator',
  'run the coordinator of a cluster',
  flags.store(),
  flags.kafka(),
  flags.kafkaConfig(),
  flags.schemaRegistry(),
  flags.standby(),
  flags.host(),
  flags.advertiseHost(),
  flags.port('for the HTTP API and metrics', 8083),
  flags.rpcPort('for workers', 6123),
  flags.parallelism(),
  ...server(),
  ...api(),
  ...policy(),
).action(async (options) => (await import('./commands/coordinator.js')).coordinator(options))

command(
  'worker',
  'run a worker of a cluster',
  flags.coordinator(),
  flags.host(),
  flags.advertiseHost(),
  flags.port('for metrics and health', 0),
  flags.rpcPort('for other workers', 0),
  flags.dataDir(),
  flags.dataLimit(),
  flags.stallTimeout(),
  flags.stateCache(),
  ...server(),
  flags.tlsCa(),
  ...policy(),
).action(async (options) => (await import('./commands/worker.js')).worker(options))

function report(error: unknown): number {
  if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : 2
  process.stderr.write(`${formatError(error, program.opts().debug === true)}\n`)
  return error instanceof MillraceError && error.code === 'usage' ? 2 : 1
}

ownHeap()
mapStackTraces()
process.on('uncaughtException', (error) => process.exit(report(error)))
void program
  .parseAsync()
  .catch((error: unknown) => {
    process.exitCode = report(error)
  })
  // A library may leave a socket or a timer behind, which must not keep a finished command alive.
  .then(() => process.stdout.write('', () => process.stderr.write('', () => process.exit())))
