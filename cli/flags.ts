// Every flag, defined once. Each is also an environment variable: --data-dir is MILLRACE_DATA_DIR.
import { InvalidArgumentError, Option } from 'commander'
import { KEY_GROUPS } from '../shared/contract/checkpoint.js'
import { parseDuration, parseSize } from '../shared/contract/options.js'
import { STATUSES } from '../shared/contract/stats.js'
import { parseHostRule } from '../shared/security/hosts.js'

function flag(usage: string, description: string, parse?: (text: string, previous: never) => unknown): Option {
  const option = new Option(usage, description)
  if (parse) option.argParser(parse as (text: string, previous: unknown) => unknown)
  const name = `MILLRACE_${option.name().toUpperCase().replaceAll('-', '_')}`
  // Commander turns a switch on for any value of its variable, even `false`.
  return option.isBoolean() && /^(|0|false|no|off)$/i.test(process.env[name] ?? 'unset') ? option : option.env(name)
}

const between = (least: number, most: number) => (text: string) => {
  if (/^\d+$/.test(text) && Number(text) >= least && Number(text) <= most) return Number(text)
  throw new InvalidArgumentError(`It must be a whole number from ${least} to ${most}.`)
}

function size(text: string): number {
  try {
    return parseSize(text)
  } catch {
    throw new InvalidArgumentError('It must be a size, such as 256mb.')
  }
}

function duration(text: string): number {
  try {
    return parseDuration(text)
  } catch {
    throw new InvalidArgumentError('It must be a duration, such as 30s.')
  }
}

function variable(text: string, previous: Record<string, string> = {}): Record<string, string> {
  const match = /^([\w.-]+)=(.*)$/s.exec(text)
  if (!match) throw new InvalidArgumentError('Write it as NAME=VALUE.')
  return { ...previous, [match[1]]: match[2] }
}

function folders(text: string, previous: string[] = []): string[] {
  return text === 'none' ? previous : [...previous, ...text.split(',').filter(Boolean)]
}

function hosts(text: string, previous: string[] = []): string[] {
  const rules = text === 'none' ? [] : text.split(',').filter(Boolean).map(parseHostRule)
  if (rules.every((rule) => rule !== undefined)) return [...previous, ...rules]
  throw new InvalidArgumentError('Write each as HOST, HOST:PORT or *.DOMAIN, with no scheme or path.')
}

function publicHosts(text: string, previous: string[] = []): string[] {
  const given = text.split(',').filter(Boolean).map(parseHostRule)
  if (given.every((host): host is string => host !== undefined && !host.includes('*'))) return [...previous, ...given]
  throw new InvalidArgumentError('Write each as HOST or HOST:PORT, with no scheme, path or wildcard.')
}

function origins(text: string, previous: string[] = []): string[] {
  const given = text.split(',').filter(Boolean)
  const isOrigin = (each: string): boolean => each === '*' || (URL.canParse(each) && new URL(each).origin === each)
  if (given.every(isOrigin)) return [...previous, ...given]
  throw new InvalidArgumentError(
    'Write each as a browser sends it, such as https://shop.example: with no path or last slash.',
  )
}

export const flags = {
  output: (): Option =>
    flag('--output <format>', 'how results are printed').choices(['table', 'json', 'csv']).default('table'),
  report: (): Option =>
    flag('--output <format>', 'how statements are printed').choices(['table', 'json']).default('table'),
  cluster: (otherwise: string): Option =>
    flag('--cluster <url,...>', `the HTTP address of a coordinator, or of several (default: ${otherwise})`),
  status: (): Option => new Option('--status <status>', 'only those in this status').choices(STATUSES),
  now: (): Option => new Option('--now', 'at once, without a last checkpoint'),
  from: (): Option =>
    new Option('--from <epoch>', 'an older checkpoint; later output is written again').argParser(
      between(0, Number.MAX_SAFE_INTEGER),
    ),
  resetWatermarks: (): Option => new Option('--reset-watermarks', 'forget its watermarks, after a row from the future'),
  variable: (): Option =>
    flag('--var <NAME=VALUE>', 'fills ${NAME} in connector options and SET values; may be repeated', variable),
  tableOption: (): Option =>
    new Option('--option <NAME=VALUE>', 'an option of the table; may be repeated').argParser(variable),
  workers: (): Option => flag('--workers <n>', 'local workers, one core each (default: 1)', between(1, KEY_GROUPS)),
  parallelism: (): Option =>
    flag('--parallelism <n>', 'tasks for each stage (default: the number of workers)', between(1, KEY_GROUPS)),
  store: (): Option =>
    flag('--store <location>', 'a folder or s3://BUCKET/PREFIX for the catalog, statements and checkpoints'),
  kafka: (): Option =>
    flag(
      '--kafka <host:port,...>',
      'brokers whose topics are the tables without a connector (default: logs in the store)',
    ),
  kafkaConfig: (): Option => flag('--kafka-config <file>', 'a client.properties with their login and TLS settings'),
  schemaRegistry: (): Option => flag('--schema-registry <url>', 'the registry that has the schemas of those topics'),
  stateCache: (): Option =>
    flag('--state-cache <size>', "memory for each worker's state; the rest is on disk (default: 96mb)", size),
  stallTimeout: (): Option =>
    flag(
      '--stall-timeout <duration>',
      'how long one row may hold a worker before its statement fails (default: 15s)',
      duration,
    ),
  allowDroppedState: (): Option =>
    flag('--allow-dropped-state', 'lets a changed statement go on though state or input is lost'),
  rebuild: (): Option => flag('--rebuild', 'lets a changed statement read its input again, beside the old one'),
  dryRun: (): Option => flag('--dry-run', 'says what each statement would do, and changes nothing'),
  host: (): Option => flag('--host <address>', 'what to listen on').default('127.0.0.1'),
  advertiseHost: (): Option =>
    flag('--advertise-host <address>', 'how the rest of the cluster reaches it (default: its own address)'),
  standby: (): Option => flag('--standby', 'waits while another coordinator leads the store, and takes over from it'),
  port: (what: string, usual: number): Option =>
    flag('--port <port>', `${what}; 0 picks a free one`, between(0, 65535)).default(usual),
  rpcPort: (what: string, usual: number): Option =>
    flag('--rpc-port <port>', `${what}; 0 picks a free one`, between(0, 65535)).default(usual),
  coordinator: (): Option =>
    flag('--coordinator <host:port,...>', 'the RPC address of a coordinator, or of several').default('127.0.0.1:6123'),
  dataDir: (): Option =>
    flag('--data-dir <folder>', "for working copies of state (default: the system's temporary folder)"),
  dataLimit: (): Option =>
    flag('--data-limit <size>', 'what that folder may hold; near it, the worker gets no tasks', size),
  token: (): Option => flag('--token <token>', "the cluster's token; other users can see a command line"),
  tokenFile: (): Option => flag('--token-file <file>', 'a file that holds the token'),
  readTokens: (): Option =>
    flag('--read-tokens <file>', 'a file of tokens that may only read tables, one a line, each with its tables'),
  allowOrigin: (): Option =>
    flag('--allow-origin <origin,...>', 'the sites whose pages may read tables, or * for all', origins),
  publicHost: (): Option =>
    flag(
      '--public-host <host,...>',
      'the names by which a reverse proxy is reached, as HOST or HOST:PORT',
      publicHosts,
    ),
  tlsCa: (): Option => flag('--tls-ca <file>', "PEM certificates to trust in place of Node's"),
  tlsCert: (): Option => flag('--tls-cert <file>', 'a PEM certificate, with which every port speaks TLS'),
  tlsKey: (): Option => flag('--tls-key <file>', 'its PEM key'),
  insecure: (): Option => flag('--insecure', 'lets a --host other than loopback go without a token'),
  userFunctions: (): Option =>
    flag('--user-functions <state>', 'whether SQL may run JavaScript (default: on)').choices(['on', 'off']),
  allowFiles: (): Option =>
    flag(
      '--allow-files <folder,...>',
      'the only folders and s3:// prefixes that SQL may use, or none (default: all)',
      folders,
    ),
  allowHosts: (): Option =>
    flag(
      '--allow-hosts <host,...>',
      'the only hosts to which SQL may send HTTP requests, or none (default: all)',
      hosts,
    ),
  secretsDir: (): Option => flag('--secrets-dir <folder>', 'holds the file NAME for each ${secret:NAME} in an option'),
  debug: (): Option => flag('--debug', 'prints a stack trace with an error'),
}
