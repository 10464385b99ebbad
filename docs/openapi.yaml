openapi: 3.1.0
info:
  title: Millrace
  version: '3'
  description: >-
    The coordinator's HTTP port. The routes tagged `gateway` are Flink's SQL Gateway protocol, and may have /v1, /v2 or
    /v3 in front. Times are milliseconds since 1970, and durations are milliseconds.
servers:
  - url: http://127.0.0.1:8083
security:
  - token: []
  - {}
paths:
  /healthz:
    get:
      tags: [probes]
      summary: Whether the process answers
      responses:
        '200': { $ref: '#/components/responses/Text' }
  /readyz:
    get:
      tags: [probes]
      summary: Whether it takes work
      responses:
        '200': { $ref: '#/components/responses/Text' }
        '503': { $ref: '#/components/responses/Text' }
  /metrics:
    get:
      tags: [probes]
      summary: Metrics for Prometheus
      responses:
        '200': { $ref: '#/components/responses/Text' }
  /info:
    get:
      tags: [gateway]
      summary: The product and its version
      responses:
        '200':
          description: OK
          content: { application/json: { schema: { $ref: '#/components/schemas/Info' } } }
        default: { $ref: '#/components/responses/Error' }
  /api_versions:
    get:
      tags: [gateway]
      summary: The versions of the protocol
      responses:
        '200':
          description: OK
          content: { application/json: { schema: { $ref: '#/components/schemas/Versions' } } }
        default: { $ref: '#/components/responses/Error' }
  /sessions:
    post:
      tags: [gateway]
      summary: Open a session
      requestBody:
        content: { application/json: { schema: { $ref: '#/components/schemas/OpenSession' } } }
      responses:
        '200':
          description: OK
          content: { application/json: { schema: { $ref: '#/components/schemas/SessionHandle' } } }
        default: { $ref: '#/components/responses/Error' }
  /sessions/{session}:
    parameters:
      - $ref: '#/components/parameters/session'
    get:
      tags: [gateway]
      summary: The session's settings
      responses:
        '200':
          description: OK
          content: { application/json: { schema: { $ref: '#/components/schemas/Properties' } } }
        default: { $ref: '#/components/responses/Error' }
    delete:
      tags: [gateway]
      summary: Close the session, and cancel its queries
      responses:
        '200':
          description: OK
          content: { application/json: { schema: { $ref: '#/components/schemas/OperationStatus' } } }
        default: { $ref: '#/components/responses/Error' }
  /sessions/{session}/heartbeat:
    parameters:
      - $ref: '#/components/parameters/session'
    post:
      tags: [gateway]
      summary: Keep the session open
      responses:
        '200':
          description: OK
          content: { application/json: { schema: { $ref: '#/components/schemas/Empty' } } }
        default: { $ref: '#/components/responses/Error' }
  /sessions/{session}/configure-session:
    parameters:
      - $ref: '#/components/parameters/session'
    post:
      tags: [gateway]
      summary: Run DDL, SET or USE, and wait for it (from v2)
      requestBody:
        content: { application/json: { schema: { $ref: '#/components/schemas/Execute' } } }
      responses:
        '200':
          description: OK
          content: { application/json: { schema: { $ref: '#/components/schemas/Empty' } } }
        default: { $ref: '#/components/responses/Error' }
  /sessions/{session}/complete-statement:
    parameters:
      - $ref: '#/components/parameters/session'
    get:
      tags: [gateway]
      summary: What the word in front of a position may become (from v2)
      requestBody:
        content: { application/json: { schema: { $ref: '#/components/schemas/Complete' } } }
      responses:
        '200':
          description: OK
          content: { application/json: { schema: { $ref: '#/components/schemas/Candidates' } } }
        default: { $ref: '#/components/responses/Error' }
    post:
      tags: [gateway]
      summary: The same, for a browser, which cannot send a body with GET
      requestBody:
        content: { application/json: { schema: { $ref: '#/components/schemas/Complete' } } }
      responses:
        '200':
          description: OK
          content: { application/json: { schema: { $ref: '#/components/schemas/Candidates' } } }
        default: { $ref: '#/components/responses/Error' }
  /sessions/{session}/statements:
    parameters:
      - $ref: '#/components/parameters/session'
    post:
      tags: [gateway]
      summary: Start one statement
      requestBody:
        content: { application/json: { schema: { $ref: '#/components/schemas/Execute' } } }
      responses:
        '200':
          description: OK
          content: { application/json: { schema: { $ref: '#/components/schemas/OperationHandle' } } }
        default: { $ref: '#/components/responses/Error' }
  /sessions/{session}/operations/{operation}/status:
    parameters:
      - $ref: '#/components/parameters/session'
      - $ref: '#/components/parameters/operation'
    get:
      tags: [gateway]
      summary: The operation's status. Asking keeps its query alive
      responses:
        '200':
          description: OK
          content: { application/json: { schema: { $ref: '#/components/schemas/OperationStatus' } } }
        default: { $ref: '#/components/responses/Error' }
  /sessions/{session}/operations/{operation}/cancel:
    parameters:
      - $ref: '#/components/parameters/session'
      - $ref: '#/components/parameters/operation'
    post:
      tags: [gateway]
      summary: Cancel the operation. An INSERT that has started goes on
      responses:
        '200':
          description: OK
          content: { application/json: { schema: { $ref: '#/components/schemas/OperationStatus' } } }
        default: { $ref: '#/components/responses/Error' }
  /sessions/{session}/operations/{operation}/close:
    parameters:
      - $ref: '#/components/parameters/session'
      - $ref: '#/components/parameters/operation'
    delete:
      tags: [gateway]
      summary: Cancel the operation and forget it
      responses:
        '200':
          description: OK
          content: { application/json: { schema: { $ref: '#/components/schemas/OperationStatus' } } }
        default: { $ref: '#/components/responses/Error' }
  /sessions/{session}/operations/{operation}/result/{token}:
    parameters:
      - $ref: '#/components/parameters/session'
      - $ref: '#/components/parameters/operation'
      - $ref: '#/components/parameters/token'
      - $ref: '#/components/parameters/rowFormat'
    get:
      tags: [gateway]
      summary: One page of the result, or the statement's error
      responses:
        '200':
          description: OK
          content: { application/json: { schema: { $ref: '#/components/schemas/Page' } } }
        default: { $ref: '#/components/responses/Error' }
  /sessions/{session}/watch:
    parameters:
      - $ref: '#/components/parameters/session'
    post:
      tags: [gateway]
      summary: The library's own way to watch a SELECT (from v3). It takes the body of a statement.
      responses:
        '200':
          description: Lines of JSON.
          content: { application/x-ndjson: { schema: { type: string } } }
        default: { $ref: '#/components/responses/Error' }
  /sessions/{session}/materialized-tables/{identifier}/refresh:
    parameters:
      - $ref: '#/components/parameters/session'
      - $ref: '#/components/parameters/identifier'
    post:
      tags: [gateway]
      summary: Always refused, as unsupported (from v3)
      responses:
        default: { $ref: '#/components/responses/Error' }
  /api/statements:
    parameters:
      - $ref: '#/components/parameters/status'
    get:
      tags: [cluster]
      summary: All statements
      responses:
        '200':
          description: OK
          content: { application/json: { schema: { $ref: '#/components/schemas/Statements' } } }
        default: { $ref: '#/components/responses/Error' }
  /api/statements/{name}:
    parameters:
      - $ref: '#/components/parameters/name'
    get:
      tags: [cluster]
      summary: One statement with its graph and live facts
      responses:
        '200':
          description: OK
          content: { application/json: { schema: { $ref: '#/components/schemas/JobDetail' } } }
        default: { $ref: '#/components/responses/Error' }
    delete:
      tags: [cluster]
      summary: Stop it, and delete its state
      responses:
        '200':
          description: OK
          content: { application/json: { schema: { $ref: '#/components/schemas/Empty' } } }
        default: { $ref: '#/components/responses/Error' }
  /api/statements/{name}/stop:
    parameters:
      - $ref: '#/components/parameters/name'
    post:
      tags: [cluster]
      summary: Stop it after a last checkpoint
      requestBody:
        content:
          application/json:
            schema:
              type: object
              properties:
                now: { type: boolean, description: Stops at once without a last checkpoint. }
      responses:
        '200':
          description: OK
          content: { application/json: { schema: { $ref: '#/components/schemas/JobSummary' } } }
        default: { $ref: '#/components/responses/Error' }
  /api/statements/{name}/savepoint:
    parameters:
      - $ref: '#/components/parameters/name'
    post:
      tags: [cluster]
      summary: Copy its state to a folder of its own
      responses:
        '200':
          description: OK
          content: { application/json: { schema: { $ref: '#/components/schemas/Savepoint' } } }
        default: { $ref: '#/components/responses/Error' }
  /api/statements/{name}/resume:
    parameters:
      - $ref: '#/components/parameters/name'
    post:
      tags: [cluster]
      summary: Go on from a checkpoint
      requestBody:
        content: { application/json: { schema: { $ref: '#/components/schemas/Resume' } } }
      responses:
        '200':
          description: OK
          content: { application/json: { schema: { $ref: '#/components/schemas/JobSummary' } } }
        default: { $ref: '#/components/responses/Error' }
  /api/statements/{name}/cancel-rebuild:
    parameters:
      - $ref: '#/components/parameters/name'
    post:
      tags: [cluster]
      summary: Give up its rebuild, and keep the old query
      responses:
        '200':
          description: OK
          content: { application/json: { schema: { $ref: '#/components/schemas/JobSummary' } } }
        default: { $ref: '#/components/responses/Error' }
  /api/statements/{name}/savepoints:
    parameters:
      - $ref: '#/components/parameters/name'
    get:
      tags: [cluster]
      summary: The savepoints that were taken of it, oldest first
      responses:
        '200':
          description: OK
          content: { application/json: { schema: { $ref: '#/components/schemas/Savepoints' } } }
        default: { $ref: '#/components/responses/Error' }
  /api/statements/{name}/measures:
    parameters:
      - $ref: '#/components/parameters/name'
      - $ref: '#/components/parameters/seconds'
    get:
      tags: [cluster]
      summary: Its throughput, backlog and watermark lag over the last day
      responses:
        '200':
          description: OK
          content: { application/json: { schema: { $ref: '#/components/schemas/Measures' } } }
        default: { $ref: '#/components/responses/Error' }
  /api/statements/{name}/sql:
    parameters:
      - $ref: '#/components/parameters/name'
    get:
      tags: [cluster]
      summary: A script that replaces it, with only secrets masked
      responses:
        '200':
          description: OK
          content: { application/json: { schema: { $ref: '#/components/schemas/Sql' } } }
        default: { $ref: '#/components/responses/Error' }
  /api/queries:
    get:
      tags: [cluster]
      summary: The running queries of all sessions
      responses:
        '200':
          description: OK
          content: { application/json: { schema: { $ref: '#/components/schemas/Queries' } } }
        default: { $ref: '#/components/responses/Error' }
  /api/queries/{name}:
    parameters:
      - $ref: '#/components/parameters/name'
    get:
      tags: [cluster]
      summary: One query with its graph and live facts
      responses:
        '200':
          description: OK
          content: { application/json: { schema: { $ref: '#/components/schemas/JobDetail' } } }
        default: { $ref: '#/components/responses/Error' }
  /api/queries/{name}/measures:
    parameters:
      - $ref: '#/components/parameters/name'
      - $ref: '#/components/parameters/seconds'
    get:
      tags: [cluster]
      summary: Its throughput, backlog and watermark lag since this was first asked
      responses:
        '200':
          description: OK
          content: { application/json: { schema: { $ref: '#/components/schemas/Measures' } } }
        default: { $ref: '#/components/responses/Error' }
  /api/queries/{name}/stop:
    parameters:
      - $ref: '#/components/parameters/name'
    post:
      tags: [cluster]
      summary: Cancel it. Its reader gets an error
      responses:
        '200':
          description: OK
          content: { application/json: { schema: { $ref: '#/components/schemas/JobSummary' } } }
        default: { $ref: '#/components/responses/Error' }
  /api/tables/{name}/rows:
    parameters:
      - $ref: '#/components/parameters/name'
    get:
      tags: [cluster]
      summary: A page of a table's present rows, in order of key. Any other parameter names a column and a value that it must have.
      parameters:
        - { name: $limit, in: query, schema: { type: integer, minimum: 1, maximum: 10000, default: 1000 } }
        - { name: $null, in: query, description: A column that must be NULL., schema: { type: string } }
        - { name: $after, in: query, description: As `next` has it., schema: { type: string } }
        - { name: $token, in: query, description: A read-only token., schema: { type: string } }
      responses:
        '200':
          description: The rows, with values as the json format writes them.
          content: { application/json: { schema: { $ref: '#/components/schemas/TableRows' } } }
        default: { $ref: '#/components/responses/Error' }
  /api/tables/{name}/changes:
    parameters:
      - $ref: '#/components/parameters/name'
    get:
      tags: [cluster]
      summary: Follows a table's rows. Any other parameter names a column and a value that it must have.
      parameters:
        - { name: $token, in: query, description: A read-only token., schema: { type: string } }
        - { name: Last-Event-ID, in: header, schema: { type: string } }
      responses:
        '200':
          description: Server-sent events. The data of each is an object with `rows`, or with `changes`.
          content: { text/event-stream: { schema: { type: string } } }
        default: { $ref: '#/components/responses/Error' }
  /api/workers:
    get:
      tags: [cluster]
      summary: The workers and their tasks
      responses:
        '200':
          description: OK
          content: { application/json: { schema: { $ref: '#/components/schemas/Workers' } } }
        default: { $ref: '#/components/responses/Error' }
  /api/catalog:
    parameters:
      - $ref: '#/components/parameters/catalogSession'
    get:
      tags: [cluster]
      summary: Catalogs, databases, tables and columns
      responses:
        '200':
          description: OK
          content: { application/json: { schema: { $ref: '#/components/schemas/Catalog' } } }
        default: { $ref: '#/components/responses/Error' }
components:
  securitySchemes:
    token:
      type: http
      scheme: bearer
      description: If the cluster has a token, every route but the probes answers 401 without it.
  parameters:
    session: { name: session, in: path, required: true, schema: { type: string } }
    operation: { name: operation, in: path, required: true, schema: { type: string } }
    identifier: { name: identifier, in: path, required: true, schema: { type: string } }
    name: { name: name, in: path, required: true, schema: { type: string } }
    token:
      name: token
      in: path
      required: true
      description: From 0. The latest page can be fetched again.
      schema: { type: integer, minimum: 0 }
    rowFormat:
      name: rowFormat
      in: query
      schema: { $ref: '#/components/schemas/RowFormat' }
    status:
      name: status
      in: query
      schema: { $ref: '#/components/schemas/Status' }
    seconds:
      name: seconds
      in: query
      description: How far to go back.
      schema: { type: number }
    catalogSession:
      name: session
      in: query
      description: Adds this session's temporary objects.
      schema: { type: string }
  responses:
    Text:
      description: Plain text
      content: { text/plain: { schema: { type: string } } }
    Error:
      description: A refusal or a failure. A wrong Host or Origin gets 403 and plain text.
      content: { application/json: { schema: { $ref: '#/components/schemas/Error' } } }
  schemas:
    Empty: { type: object, maxProperties: 0 }
    Texts: { type: array, items: { type: string } }
    TextMap: { type: object, additionalProperties: { type: string } }
    Failure:
      type: object
      required: [code, message]
      properties:
        code: { type: string }
        message: { type: string }
        hint: { type: string }
        at: { type: integer }
        notices: { $ref: '#/components/schemas/Texts' }
        span:
          description: A range of the statement, in UTF-16 offsets.
          type: object
          properties: { start: { type: integer }, end: { type: integer } }
    Error:
      type: object
      required: [errors, millrace]
      properties:
        errors: { $ref: '#/components/schemas/Texts' }
        millrace: { $ref: '#/components/schemas/Failure' }

    Info:
      type: object
      properties: { productName: { type: string }, version: { type: string } }
    Versions:
      type: object
      properties: { versions: { $ref: '#/components/schemas/Texts' } }
    OpenSession:
      type: object
      properties:
        sessionName: { type: string }
        properties: { $ref: '#/components/schemas/TextMap' }
        millrace:
          type: object
          properties:
            script:
              description: Names INSERTs as `millrace run` does, so that a changed one replaces its predecessor.
              type: boolean
            restore: { type: object, description: For Millrace's own clients. What an earlier session held. }
    SessionHandle:
      type: object
      properties:
        sessionHandle: { type: string }
        millrace:
          type: object
          properties:
            lost: { $ref: '#/components/schemas/Texts', description: What could not be restored. }
            variables: { $ref: '#/components/schemas/Texts', description: The names of the server's own variables. }
    Properties:
      type: object
      properties: { properties: { $ref: '#/components/schemas/TextMap' } }
    Complete:
      type: object
      required: [statement]
      properties: { statement: { type: string }, position: { type: integer } }
    Candidates:
      type: object
      properties: { candidates: { $ref: '#/components/schemas/Texts' } }
    Execute:
      type: object
      required: [statement]
      properties:
        statement: { type: string }
        executionConfig: { $ref: '#/components/schemas/TextMap' }
        executionTimeout: { const: 0 }
        millrace:
          type: object
          properties:
            baseDirectory: { type: string, description: Against which relative paths resolve. }
            script: { type: string, description: The name of the file that the statement stands in. }
            variables: { $ref: '#/components/schemas/TextMap' }
            parameters: { type: array, items: { $ref: '#/components/schemas/Parameter' } }
            snapshot: { type: boolean, description: A SELECT reads the present rows and ends. }
            ordered: { type: boolean, description: Each change of a top-N that updates comes with its `order`. }
            hold:
              description: Starts the statement only when its result is first fetched, so that this request is safe to repeat.
              type: boolean
            bundle:
              description: For CREATE or ALTER FUNCTION. The module as a CommonJS bundle, so that the cluster opens no file.
              type: object
              required: [code]
              properties: { code: { type: string }, sourceMap: { type: string } }
            knownRevision: { type: integer, description: For Millrace's own clients. Asks for `session` in the result. }
    Parameter:
      description: The value of a `?`. With a type, the value is text that CAST reads, base64, or an array of those.
      type: ['null', boolean, number, string, object, array]
      required: [type]
      properties: { type: { type: string }, value: { type: ['null', string, array] } }
    OperationHandle:
      type: object
      properties: { operationHandle: { type: string } }
    OperationStatus:
      type: object
      properties:
        status: { enum: [PENDING, RUNNING, FINISHED, CANCELED, CLOSED, ERROR, TIMEOUT] }
    RowFormat:
      description: PACKED is for Millrace's own clients of the same version.
      enum: [JSON, PLAIN_TEXT, PACKED]
    Page:
      type: object
      required: [resultType, millrace]
      properties:
        resultType: { enum: [NOT_READY, PAYLOAD, EOS] }
        resultKind: { enum: [SUCCESS, SUCCESS_WITH_CONTENT] }
        isQueryResult: { type: boolean }
        jobID: { type: string, pattern: '^[0-9a-f]{32}$' }
        nextResultUri: { type: string }
        results:
          type: object
          required: [columns, rowFormat, data]
          properties:
            rowFormat: { $ref: '#/components/schemas/RowFormat' }
            columns:
              type: array
              items:
                type: object
                properties:
                  name: { type: string }
                  logicalType: { $ref: '#/components/schemas/LogicalType' }
                  comment: { type: 'null' }
            data:
              type: array
              items:
                type: object
                properties:
                  kind: { enum: [INSERT, UPDATE_BEFORE, UPDATE_AFTER, DELETE] }
                  fields: { type: array }
                  order: { type: string, description: It sorts by code unit as the query's ORDER BY does. }
        millrace:
          type: object
          properties:
            notices: { $ref: '#/components/schemas/Texts' }
            kind: { enum: [done, listing, query, statement] }
            updating: { type: boolean }
            timeZone: { type: string }
            statement: { type: string, description: The name of the statement that was started. }
            query: { type: string, description: The name of the query under /api/queries. }
            key: { type: array, items: { type: integer }, description: The columns that identify an updating row. }
            packed: { type: string }
            session: { type: object, description: For Millrace's own clients. What the session holds. }
    LogicalType:
      type: object
      required: [type]
      properties:
        type: { type: string }
        nullable: { type: boolean }
        length: { type: integer }
        precision: { type: integer }
        scale: { type: integer }
        fractionalPrecision: { type: integer }
        resolution: { type: string }
        elementType: { $ref: '#/components/schemas/LogicalType' }
        keyType: { $ref: '#/components/schemas/LogicalType' }
        valueType: { $ref: '#/components/schemas/LogicalType' }
        fields:
          type: array
          items:
            type: object
            properties: { name: { type: string }, fieldType: { $ref: '#/components/schemas/LogicalType' } }

    Status: { enum: [pending, running, restarting, stopping, stopped, completed, failed] }
    Offset:
      description: The next offset of a partition, or the records read of a file. It is text past 2^53.
      type: [integer, string, 'null']
    Watermark:
      description: Null before the first, and once the input has ended.
      type: [number, 'null']
    Resume:
      type: object
      properties:
        from: { type: integer, description: An older checkpoint. Later output is written again. }
        resetWatermarks: { type: boolean, description: The next rows set the event time anew. }
    Savepoint:
      type: object
      properties: { location: { type: string } }
    Savepoints:
      type: object
      properties:
        savepoints:
          type: array
          items:
            type: object
            properties: { location: { type: string }, takenAt: { type: integer }, bytes: { type: integer } }
    Sql:
      type: object
      properties: { sql: { type: string } }
    Measures:
      type: object
      properties:
        now: { type: integer }
        measures:
          description: One for each 2 s of the last 10 min, and for each 2 min before. One of only nulls marks a stop.
          type: array
          items:
            type: object
            properties:
              at: { type: integer }
              read: { type: [number, 'null'], description: Rows a second. }
              written: { type: [number, 'null'] }
              behind: { type: [number, 'null'] }
              watermarkLag: { type: [number, 'null'], description: In milliseconds. }
    Table:
      type: object
      properties:
        id: { type: string, description: 'Equal for tables that stand for the same topic, folder or database table.' }
        name: { type: string }
        connector: { type: string, description: 'For a table without one: materialized, store or kafka.' }
    Statements:
      type: object
      properties: { statements: { type: array, items: { $ref: '#/components/schemas/JobSummary' } } }
    Queries:
      type: object
      properties: { queries: { type: array, items: { $ref: '#/components/schemas/JobSummary' } } }
    JobSummary:
      type: object
      required: [name, sql, status, statusDetail, createdAt, silent, findings, offsets, messagesBehind]
      properties:
        name: { type: string }
        sql: { type: string, description: The values of options are masked. }
        status: { $ref: '#/components/schemas/Status' }
        statusDetail: { type: string }
        createdAt: { type: integer }
        silent: { type: boolean, description: It has put nothing out for some seconds. A finding then says why. }
        findings: { type: array, items: { $ref: '#/components/schemas/Finding' } }
        messagesBehind: { type: [integer, 'null'] }
        rowsReadPerSecond: { type: [number, 'null'] }
        rowsWrittenPerSecond: { type: [number, 'null'] }
        reads: { type: array, items: { $ref: '#/components/schemas/Table' } }
        writes: { type: array, items: { $ref: '#/components/schemas/Table' } }
        rebuild:
          description: Present while a new query is being built beside the statement.
          type: object
          properties:
            sql: { type: string }
            status: { $ref: '#/components/schemas/Status' }
            rowsRead: { type: integer }
            messagesBehind: { type: [integer, 'null'] }
            offsets: { type: array, items: { type: object } }
        offsets:
          type: array
          items:
            type: object
            properties:
              table: { type: string }
              split: { type: string }
              offset: { $ref: '#/components/schemas/Offset' }
              behind: { type: integer }
    Finding:
      type: object
      required: [code, severity, message, hint]
      properties:
        code: { type: string, description: One of those in diagnosis.md. }
        severity: { enum: [warning, note] }
        node: { type: string, description: The id of the node that it is about. }
        message: { type: string }
        hint: { type: string }
    JobDetail:
      $ref: '#/components/schemas/JobSummary'
      type: object
      required: [nodes, edges, settings, restarts, checkpoints, keptEpochs, failures]
      properties:
        nodes: { type: array, items: { $ref: '#/components/schemas/Node' } }
        edges: { type: array, items: { $ref: '#/components/schemas/Edge' } }
        settings: { $ref: '#/components/schemas/TextMap' }
        restarts: { type: integer }
        checkpoints: { type: array, items: { $ref: '#/components/schemas/Checkpoint' } }
        keptEpochs: { type: array, items: { type: integer } }
        history:
          description: Its last 100 starts, stops, edits, warnings and failures, oldest first. They outlast the coordinator.
          type: array
          items: { type: object, properties: { at: { type: integer }, message: { type: string } } }
        failures: { type: array, items: { $ref: '#/components/schemas/Failure' } }
        leftOut:
          description: Its late rows and bad records over all runs, with the latest few of each. They outlast the coordinator.
          type: object
          properties:
            lateRows: { type: integer }
            badRecords: { type: integer }
            lateSamples:
              type: array
              items:
                type: object
                properties: { row: { type: string }, time: { type: string }, lateBy: { type: [number, 'null'] } }
            badSamples:
              type: array
              items:
                type: object
                properties:
                  place: { type: string }
                  reason: { type: string }
                  text: { type: string }
                  fatal: { type: boolean, description: It has failed the statement. }
    Checkpoint:
      type: object
      properties:
        epoch: { type: integer }
        takenAt: { type: integer }
        duration: { type: number }
        bytes: { type: integer }
        newBytes: { type: integer }
    Node:
      type: object
      properties:
        id: { type: string }
        kind: { type: string }
        label: { type: string }
        title: { type: string, description: What kind of step it is. }
        clauses: { $ref: '#/components/schemas/Texts', description: The SQL that it carries out. }
        minor: { type: boolean, description: 'It only picks columns, or the engine has added it.' }
        table: { $ref: '#/components/schemas/Table' }
        preview:
          description: The latest changes that a sink was given, as text.
          type: object
          properties:
            columns:
              type: array
              items:
                type: object
                properties: { name: { type: string }, logicalType: { $ref: '#/components/schemas/LogicalType' } }
            changes:
              type: array
              items:
                type: object
                properties: { kind: { type: string }, at: { type: integer }, fields: { type: array } }
        details: { $ref: '#/components/schemas/Texts' }
        tasks: { type: array, items: { $ref: '#/components/schemas/Task' } }
        pace: { $ref: '#/components/schemas/Pace' }
    Pace:
      description: The last few seconds of a running node, over all its tasks.
      type: object
      properties:
        rowsInPerSecond: { type: number }
        rowsOutPerSecond: { type: number }
        busy: { type: number, description: 'A share of the time, from 0 to 1, in the task that has most of it.' }
        backPressured: { type: number, description: Likewise. }
        watermark: { type: string, description: 'The least of its tasks, as the query would show that time.' }
        watermarkLag: { type: integer }
    Edge:
      type: object
      properties:
        from: { type: string }
        to: { type: string }
        exchange: { enum: [forward, hash, gather] }
        keys: { $ref: '#/components/schemas/Texts' }
        aside: { type: boolean, description: It carries late rows or bad records. }
    Task:
      description: One node in one task, at most a second old. Counts start at 0 with each restart or rescale.
      type: object
      properties:
        task: { type: integer }
        worker: { type: string }
        rowsIn: { type: array, items: { type: integer } }
        rowsOut: { type: integer }
        watermark: { $ref: '#/components/schemas/Watermark' }
        ended: { type: boolean }
        waitsFor: { $ref: '#/components/schemas/Watermark' }
        cacheBytes: { type: number }
        diskBytes: { type: number }
        busy: { type: number }
        backPressured: { type: number }
        lateRows: { type: integer }
        badRecords: { type: integer }
        lateSamples:
          type: array
          items:
            type: object
            properties:
              { row: { type: string }, time: { type: number }, watermark: { $ref: '#/components/schemas/Watermark' } }
        badSamples:
          type: array
          items:
            type: object
            properties: { place: { type: string }, reason: { type: string }, text: { type: string } }
        splits: { type: array, items: { $ref: '#/components/schemas/Split' } }
        commonKeys:
          description: For each input that has a key, the key that stands out in a sample, and its share from 0 to 1.
          type: array
          items: { type: [object, 'null'], properties: { key: { type: string }, share: { type: number } } }
    Split:
      type: object
      properties:
        split: { type: string }
        offset: { $ref: '#/components/schemas/Offset' }
        backlog: { type: integer }
        watermark: { $ref: '#/components/schemas/Watermark' }
        rows: { type: integer }
        quietSince: { type: integer }
        idle: { type: boolean }
        paused: { type: boolean }
    Workers:
      type: object
      properties: { workers: { type: array, items: { $ref: '#/components/schemas/Worker' } } }
    Worker:
      type: object
      properties:
        id: { type: string }
        address: { type: string }
        since: { type: integer }
        leaving: { type: boolean }
        problem: { type: string, description: Why it gets no tasks. }
        load:
          type: object
          properties:
            residentBytes: { type: number }
            cacheBytes: { type: number }
            cacheBudget: { type: number }
            cpuSeconds: { type: number }
        tasks:
          type: array
          items:
            type: object
            properties:
              job: { type: string }
              operators: { $ref: '#/components/schemas/Texts' }
              task: { type: integer }
              parallelism: { type: integer }
              partitions: { $ref: '#/components/schemas/Texts' }
              keyGroups:
                description: The task's share of the 128 key groups, as a range of that size. The end is not included.
                type: object
                properties: { start: { type: integer }, end: { type: integer } }
              ownedKeyGroups:
                description: The key groups that make up that share. After a rescale they need not be neighbours.
                type: array
                items: { type: integer }
    TableRows:
      type: object
      required: [rows]
      properties:
        rows: { type: array, items: { type: object } }
        warning: { type: string, description: Why the rows may not be up to date. }
        next: { type: string, description: The path of the next page. It is absent on the last one. }
    Catalog:
      type: object
      properties:
        current: { $ref: '#/components/schemas/Texts' }
        catalogs:
          type: array
          items:
            type: object
            properties:
              { name: { type: string }, databases: { type: array, items: { $ref: '#/components/schemas/Database' } } }
    Database:
      type: object
      properties:
        name: { type: string }
        functions: { $ref: '#/components/schemas/Texts' }
        tables:
          type: array
          items:
            type: object
            properties:
              name: { type: string }
              kind: { enum: [table, view] }
              id: { type: string }
              connector: { type: string }
              columns:
                type: array
                items:
                  type: object
                  properties: { name: { type: string }, type: { type: string } }
