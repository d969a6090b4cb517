openapi: 3.0.3
info:
  title: Sayso
  version: "1"
  description: |
    An agent asks before it runs a tool, verifies the bundle, consumes the approval, and only then acts.

    A body is at most 1 MiB of UTF-8 JSON, under any Content-Type, with or without a byte-order mark.
    Unknown fields, duplicate keys, invalid Unicode, integers beyond signed 64 bits, numbers that
    overflow a float, and arguments that nest deeper than 32 are refused by name. A null counts as a
    field left out. `1` is an integer and `1.0` a float, and they hash differently.

    Times are RFC 3339 in UTC. Clients ignore unknown fields, and take an unknown status for a no.
security:
  - agentToken: []
paths:
  /v1/requests:
    post:
      operationId: createRequest
      summary: Ask for approval of a call
      description: |
        The same agent and approval key give the same request. With no key, an equal body joins the
        agent's open, unedited request, and the callers share its one use.
      parameters:
        - $ref: "#/components/parameters/wait"
        - {name: Idempotency-Key, in: header, schema: {type: string}, description: The same as approval_key.}
      requestBody:
        required: true
        content:
          application/json:
            schema: {$ref: "#/components/schemas/Ask"}
      responses:
        "201": {$ref: "#/components/responses/Request"}
        "200": {$ref: "#/components/responses/Request"}
        "400": {$ref: "#/components/responses/Invalid"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403":
          description: "`forbidden`: warrant_id names another agent."
          content: &error
            application/json:
              schema: {$ref: "#/components/schemas/Error"}
        "409": {description: "`approval_key_reused`: the key belongs to another call.", content: *error}
        "413": {$ref: "#/components/responses/TooLarge"}
        "422": {description: "`quorum_unreachable`: too few people could approve.", content: *error}
        "429":
          description: "`rate_limited` or `too_many_open`."
          headers:
            Retry-After: {required: true, schema: {type: integer}}
          content: *error
        "503": {$ref: "#/components/responses/Unavailable"}
    get:
      operationId: listRequests
      summary: List the agent's own requests, newest first
      description: >-
        A page ends after 50 requests, after 1,000 were looked at, or with the one that takes it past 256 kB
        as stored. So it can be empty or, as a bundle repeats its arguments, several megabytes. Go on until `next_cursor` is null.
      parameters:
        - {name: status, in: query, schema: {type: string, enum: ["", queued, awaiting_human, approved, denied, expired, cancelled]}}
        - {name: tool, in: query, schema: {type: string}}
        - {name: cursor, in: query, schema: {type: string, pattern: "^(req_|$)"}}
      responses:
        "200":
          description: Up to 50. A page may be short or empty; only a null next_cursor ends the list.
          content:
            application/json:
              schema:
                type: object
                required: [items, next_cursor]
                properties:
                  items: {type: array, items: {$ref: "#/components/schemas/Request"}}
                  next_cursor: {type: string, nullable: true}
        "400": {$ref: "#/components/responses/Invalid"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "503": {$ref: "#/components/responses/Unavailable"}
  /v1/requests/{id}:
    parameters:
      - $ref: "#/components/parameters/id"
    get:
      operationId: getRequest
      summary: Read a request, or wait for it to end
      parameters:
        - $ref: "#/components/parameters/wait"
      responses:
        "200": {$ref: "#/components/responses/Request"}
        "400": {$ref: "#/components/responses/Invalid"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "404": {$ref: "#/components/responses/NotFound"}
        "503": {$ref: "#/components/responses/Unavailable"}
  /v1/requests/{id}/consume:
    parameters:
      - $ref: "#/components/parameters/id"
    post:
      operationId: consumeRequest
      summary: Claim the approval's one use
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              additionalProperties: false
              required: [tool, args]
              properties:
                tool: {$ref: "#/components/schemas/Tool"}
                args: {type: object}
                consumer_id: {type: string, nullable: true, description: A random value that lets this one caller retry.}
      responses:
        "200": {$ref: "#/components/responses/Request"}
        "400": {$ref: "#/components/responses/Invalid"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "404": {$ref: "#/components/responses/NotFound"}
        "409": {description: "`not_approved`, `already_consumed`, or `call_mismatch` and `paused`, which spend nothing.", content: *error}
        "410": {description: "`expired`, or `revoked` when policy or trust has changed.", content: *error}
        "413": {$ref: "#/components/responses/TooLarge"}
        "503": {$ref: "#/components/responses/Unavailable"}
  /v1/requests/{id}/cancel:
    parameters:
      - $ref: "#/components/parameters/id"
    post:
      operationId: cancelRequest
      summary: Withdraw an open request; an ended one comes back unchanged
      responses:
        "200": {$ref: "#/components/responses/Request"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "404": {$ref: "#/components/responses/NotFound"}
        "503": {$ref: "#/components/responses/Unavailable"}
  /v1/keys:
    get:
      operationId: getKeys
      summary: The public keys, to pin in verifiers and warrants
      responses:
        "200":
          description: The approvers are sorted by user.
          content:
            application/json:
              schema:
                type: object
                required: [service_key, approvers]
                properties:
                  service_key: {$ref: "#/components/schemas/Hex32"}
                  approvers:
                    type: array
                    items:
                      type: object
                      required: [user, public_key, groups]
                      properties:
                        user: {type: string}
                        public_key: {$ref: "#/components/schemas/Hex32"}
                        groups: &strings {type: array, items: {type: string}}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "503": {$ref: "#/components/responses/Unavailable"}
  /v1/tenuo/approvals/requests:
    post:
      operationId: askAsTenuo
      summary: Tenuo's own request and reply
      description: |
        Waits 110 s unless `wait` says otherwise, and then answers `pending`; the same body again keeps
        waiting. Releasing the signatures consumes the approval. Unknown fields are ignored.
      parameters:
        - $ref: "#/components/parameters/wait"
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              required: [schema_version, request_id_hex, warrant_id, tool, arguments, request_hash_hex]
              properties:
                schema_version: {type: integer, enum: [1]}
                request_id_hex: {type: string, minLength: 1}
                warrant_id: {type: string, minLength: 1, maxLength: 1024}
                tool: {$ref: "#/components/schemas/Tool"}
                arguments: {type: object}
                request_hash_hex: {$ref: "#/components/schemas/Hex32"}
                holder_public_key_hex: &text {type: string, nullable: true}
                required_approver_keys_hex: {type: array, nullable: true, items: {$ref: "#/components/schemas/Hex32"}}
                min_approvals: {type: integer, nullable: true, minimum: 0}
                warrant_expires_at_unix: {type: integer, nullable: true, minimum: 0}
                message: *text
      responses:
        default:
          description: 200, or an error with the status that the other routes give it.
          content:
            application/json:
              schema:
                type: object
                required: [status, signed_approvals_b64]
                properties:
                  status: {type: string, enum: [approved, pending, denied, expired, cancelled, error]}
                  signed_approvals_b64: {type: array, items: {type: string}, description: Empty unless approved.}
                  error: {type: string}
                  server_request_id: {type: string}
  /v1/ai-tool-guard/approvals:
    post:
      operationId: askAsToolGuard
      summary: ai-tool-guard's token in, its resolution out
      description: |
        Answers before ttlMs has passed since createdAt. A true answer has been verified and consumed.
        The same token again finds the same request. A key `__proto__` in the arguments is refused.
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              additionalProperties: false
              required: [id, payloadHash, toolName, originalArgs]
              properties:
                id: {type: string, minLength: 1}
                payloadHash: {$ref: "#/components/schemas/Hex32"}
                toolName: {$ref: "#/components/schemas/Tool"}
                originalArgs: {type: object}
                createdAt: {description: "RFC 3339, or Unix milliseconds."}
                ttlMs: {type: integer, nullable: true, minimum: 1, default: 300000}
      responses:
        default:
          description: 200, or an error with the status that the other routes give it.
          content:
            application/json:
              schema:
                type: object
                required: [approved]
                properties:
                  approved: {type: boolean}
                  patchedArgs: {type: object}
                  approvedBy: {type: string}
                  reason: {type: string}
                  error: {type: string}
                  message: {type: string}
  /v1/events:
    get:
      operationId: streamEvents
      summary: The agent's own events, as server-sent events
      parameters:
        - {name: Last-Event-ID, in: header, schema: {type: string}, description: "Resume after this event. Without it, the stream starts now."}
      responses:
        "200":
          description: Each event's data is `{event_id, type, at, request_id, revision, data}`; agents.md lists the types and their fields.
          content:
            text/event-stream:
              schema: {type: string}
        "400": {$ref: "#/components/responses/Invalid"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "410": {description: "`expired`: that event is no longer kept.", content: *error}
        "503": {$ref: "#/components/responses/Unavailable"}
  /healthz:
    get:
      operationId: health
      summary: Whether the process answers
      security: []
      responses:
        "200": {$ref: "#/components/responses/Health"}
  /readyz:
    get:
      operationId: ready
      summary: Whether Redis answers
      security: []
      responses:
        "200": {$ref: "#/components/responses/Health"}
        "503": {$ref: "#/components/responses/Unavailable"}
  /metrics:
    get:
      operationId: metrics
      summary: Prometheus metrics, with no user data
      security: []
      responses:
        "200":
          description: The text exposition format.
          content:
            text/plain:
              schema: {type: string}
components:
  securitySchemes:
    agentToken: {type: http, scheme: bearer}
  parameters:
    id: {name: id, in: path, required: true, schema: {type: string}}
    wait:
      name: wait
      in: query
      description: Seconds to wait for the request to end, cut to 300. A shutdown ends the wait early.
      schema: {type: number, minimum: 0}
  responses:
    Request:
      description: The request as it is now.
      content:
        application/json:
          schema: {$ref: "#/components/schemas/Request"}
    Health:
      description: It does.
      content:
        application/json:
          schema:
            type: object
            required: [status]
            properties:
              status: {type: string, enum: [ok]}
              slack: {type: string, enum: [connected, disconnected, http], description: Whether clicks can arrive.}
    Invalid:
      description: "`invalid_json`, `duplicate_key`, `invalid_unicode`, `number_out_of_range`, `too_deep`, `unknown_field`, `invalid_field` or `hash_mismatch`."
      content: *error
    Unauthorized: {description: "`unauthorized`: no current agent token.", content: *error}
    NotFound: {description: "`not_found`: no such request, or another agent's.", content: *error}
    TooLarge: {description: "`too_large`: the body is over 1 MiB.", content: *error}
    Unavailable: {description: "`unavailable`: Redis does not answer. The change may have been made; retry with the same key.", content: *error}
  schemas:
    Error:
      type: object
      required: [error, message]
      properties:
        error: {type: string}
        message: {type: string, description: What is wrong and what to do.}
    Tool: {type: string, minLength: 1, maxLength: 256, description: "At most 256 bytes, and not blank."}
    Hex32: {type: string, pattern: "^[0-9a-fA-F]{64}$"}
    Status: {type: string, enum: [queued, awaiting_human, approved, denied, expired, cancelled]}
    Ask:
      type: object
      additionalProperties: false
      required: [tool, args]
      properties: &ask
        tool: {$ref: "#/components/schemas/Tool"}
        args: {type: object}
        warrant_id: {type: string, nullable: true, maxLength: 1024, description: "Defaults to `agent:<name>`. Any other always needs people."}
        holder: {type: string, nullable: true, description: An Ed25519 public key in hex.}
        request_hash: {type: string, nullable: true, description: "Checked, never trusted."}
        location: {type: string, nullable: true, maxLength: 1024, description: "The directory, host or environment where the call runs."}
        approval_key: *text
        kind: *text
        prompt: *text
        motivation: *text
        conversation_id: *text
        turn_id: *text
        evidence_ids: {type: array, nullable: true, items: {type: string}}
        context: {type: object, nullable: true}
        requested_by: {type: string, nullable: true, description: A Slack user ID. That person cannot approve.}
        origin:
          type: object
          nullable: true
          additionalProperties: false
          required: [channel]
          properties:
            channel: {type: string, pattern: "^[CGD][A-Z0-9]{2,30}$"}
            thread_ts: *text
        ttl_seconds: {type: integer, nullable: true, minimum: 1, description: "How long an approval lasts, cut to the policy's most."}
        timeout_seconds: {type: integer, nullable: true, minimum: 1, description: "How long people have to answer, cut to the policy's."}
        min_approvals: {type: integer, nullable: true, minimum: 1, description: Adds a quorum of this many people.}
        allow_edit: {type: boolean, nullable: true, description: Can only forbid.}
        suggested_overrides:
          type: array
          nullable: true
          items:
            type: object
            additionalProperties: false
            required: [prefix]
            properties:
              prefix: {type: string, minLength: 1}
        resume_token: {type: string, nullable: true, description: "Returned to the agent, and never shown in Slack."}
    Request:
      type: object
      required: [id, status, revision, tool, args, warrant_id, request_hash, quorums, created_at, expires_at]
      properties:
        <<: *ask
        id: {type: string}
        status: {$ref: "#/components/schemas/Status"}
        revision: {type: integer, minimum: 1}
        args: {type: object, description: After any edit. These are the ones to run.}
        original_args: {type: object, description: Present if people have edited the arguments.}
        quorums:
          type: array
          items:
            type: object
            required: [rule, groups, need, got]
            properties:
              rule: {type: string}
              groups: *strings
              need: {type: integer}
              got: {type: integer}
        delivery: {type: string, enum: [pending, posted, failed], description: Absent when the request has no card.}
        reviews: {type: array, items: {$ref: "#/components/schemas/Review"}}
        latest_review: {$ref: "#/components/schemas/Review"}
        created_at: &time {type: string, format: date-time}
        expires_at: {type: string, format: date-time, description: The deadline to answer.}
        valid_until: {type: string, format: date-time, description: The approval's expiry.}
        consumed_at: *time
        resolution:
          type: object
          required: [mode, resolved_at, resolved_by]
          properties:
            mode: {type: string, enum: [once, always, override, policy, review]}
            resolved_at: *time
            resolved_by: *strings
            reason: {type: string}
            policy_override_id: {type: string, description: The override that this request made or came under.}
            patched_args: {type: object, description: The arguments that an edit changed or added.}
            patched_fields: *strings
        bundle: {$ref: "#/components/schemas/Bundle"}
    Review:
      type: object
      required: [reviewer, decision, at]
      properties:
        reviewer: {type: string, description: Its host.}
        decision: {type: string, enum: [approve, deny, human]}
        reason: {type: string}
        at: *time
    Bundle:
      type: object
      required: [version, request_id, warrant_id, tool, args, holder, request_hash, approvals, receipt]
      properties:
        version: {type: integer, enum: [1]}
        request_id: {type: string}
        warrant_id: {type: string}
        tool: {type: string}
        args: {type: object}
        holder: {type: string}
        request_hash: {$ref: "#/components/schemas/Hex32"}
        approvals: {type: array, items: {type: string, format: byte}, description: The people's signatures.}
        receipt: {type: string, format: byte, description: The service key's signature that the policy was satisfied.}
