# The schemas that are not below come from results/model.py. A run serves the whole at /openapi.json.
openapi: 3.1.0
info:
  title: Orbitgate NOCC
  version: "1"
  description: Times are milliseconds of modelled time. Every JSON answer has "format" 1.
paths:
  /:
    get:
      summary: The network's state
      responses:
        "200":
          description: The state
          content: {application/json: {schema: {$ref: "#/components/schemas/State"}}}
        4XX: {$ref: "#/components/responses/Error"}
  /demands:
    get:
      summary: Every demand
      responses:
        "200":
          description: The demands, in the order of their listing or request
          content:
            application/json:
              schema:
                type: object
                properties:
                  demands: {type: array, items: {$ref: "#/components/schemas/LiveDemand"}}
        4XX: {$ref: "#/components/responses/Error"}
    post:
      summary: Request a demand
      description: Answers once its rules are in force. The body may have 16,384 bytes.
      requestBody:
        required: true
        content: {application/json: {schema: {$ref: "#/components/schemas/Request"}}}
      responses:
        "201": {$ref: "#/components/responses/Demand"}
        "409":
          description: Refused, or its name or port is taken
          content:
            application/json:
              schema:
                anyOf: [{$ref: "#/components/schemas/RefusedDemand"}, {$ref: "#/components/schemas/Error"}]
        4XX: {$ref: "#/components/responses/Error"}
        "503": {$ref: "#/components/responses/Error"}
    delete:
      summary: Withdraw a demand whose name, such as "..", a client would take out of a path
      parameters:
        - {name: name, in: query, required: true, schema: {type: string}}
      responses:
        "200": {$ref: "#/components/responses/Demand"}
        4XX: {$ref: "#/components/responses/Error"}
        "503": {$ref: "#/components/responses/Error"}
  /demands/{name}:
    parameters:
      - {name: name, in: path, required: true, schema: {type: string}}
    get:
      summary: One demand, with a period's route hop by hop
      parameters:
        - name: period
          in: query
          description: By default, the next
          schema: {type: integer, minimum: 0}
      responses:
        "200":
          description: The demand as it now stands
          content: {application/json: {schema: {$ref: "#/components/schemas/RoutedDemand"}}}
        4XX: {$ref: "#/components/responses/Error"}
    delete:
      summary: Withdraw a demand
      description: Its periods from half a second on are freed. Asking again changes nothing.
      responses:
        "200": {$ref: "#/components/responses/Demand"}
        4XX: {$ref: "#/components/responses/Error"}
        "503": {$ref: "#/components/responses/Error"}
  /failures:
    post:
      summary: Make a link or a node fail
      description: It does so 10 ms of real time later. Without for_s, asking again changes nothing.
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              required: [nodes]
              additionalProperties: false
              properties:
                nodes: {$ref: "#/components/schemas/Nodes"}
                for_s: {type: number, exclusiveMinimum: 0, description: "By default, until it is repaired"}
      responses:
        "202": {description: It is about to fail, content: {application/json: {}}}
        4XX: {$ref: "#/components/responses/Error"}
        "503": {$ref: "#/components/responses/Error"}
  /repairs:
    post:
      summary: End the failures of a link or a node
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              required: [nodes]
              additionalProperties: false
              properties:
                nodes: {$ref: "#/components/schemas/Nodes"}
      responses:
        "202": {description: It is about to work, content: {application/json: {}}}
        4XX: {$ref: "#/components/responses/Error"}
        "503": {$ref: "#/components/responses/Error"}
  /events:
    get:
      summary: Failures, and what the NOCC has seen and decided
      responses:
        "200":
          description: In order of time
          content:
            application/json:
              schema:
                type: object
                properties:
                  events: {type: array, items: {$ref: "#/components/schemas/Event"}}
        4XX: {$ref: "#/components/responses/Error"}
  /drops:
    get:
      summary: The frames that have been dropped, up to the latest 100,000
      responses:
        "200":
          description: In order of time
          content:
            application/json:
              schema:
                type: object
                properties:
                  drops: {type: array, items: {$ref: "#/components/schemas/Drop"}}
        4XX: {$ref: "#/components/responses/Error"}
  /metrics:
    get:
      summary: Metrics for Prometheus
      responses:
        "200": {description: The text format, content: {text/plain: {}}}
        4XX: {$ref: "#/components/responses/Error"}
        "503": {$ref: "#/components/responses/Error"}
  /openapi.json:
    get:
      summary: This description
      responses:
        "200": {description: OpenAPI 3.1, content: {application/json: {}}}
        4XX: {$ref: "#/components/responses/Error"}
components:
  responses:
    Demand:
      description: The demand as it now stands
      content: {application/json: {schema: {$ref: "#/components/schemas/LiveDemand"}}}
    Error:
      description: The request is at fault or, with 503, a NOCC that it needs is away or the run is over
      content: {application/json: {schema: {$ref: "#/components/schemas/Error"}}}
  schemas:
    Request:
      type: object
      required: [source, destination, deadline_ms]
      oneOf: [{required: [size_mbit]}, {required: [payload_bytes]}, {required: [payload_mbps]}]
      additionalProperties: false
      properties:
        name: {type: string, maxLength: 200}
        source: {type: string}
        destination: {type: string}
        start_ms: {type: number, description: "By default, half a second from now"}
        period_ms: {type: number, description: "Without it, the demand is one burst"}
        size_mbit: {type: number, description: "What a burst takes on a link, headers included"}
        rate_hz: {type: number, description: "Bursts a second, in place of period_ms"}
        payload_bytes: {type: integer, description: "A burst's UDP payload, in place of size_mbit"}
        payload_mbps: {type: number, description: "The same as a rate, which needs a period"}
        path: {type: array, items: {type: string}, description: The nodes that it must follow}
        avoid: {type: array, items: {type: string}, description: Nodes that it must not pass}
        copies: {enum: [1, 2], default: 1, description: "With 2, each packet takes two disjoint routes"}
        reserve: {type: boolean, default: true, description: "If not, it goes as best effort"}
        both_ways: {type: boolean, description: "Also admit the way back, or neither"}
        deadline_ms: {type: number}
        duration_s: {type: number, description: "By default, as long as the network is modelled"}
        jitter_ms: {type: number}
        port: {type: integer, minimum: 1, maximum: 65535, description: "A program's, in place of probes"}
        protocol: {enum: [udp, tcp], default: udp}
    Nodes:
      type: array
      description: A node, or the two ends of a link
      items: {type: string}
      minItems: 1
      maxItems: 2
    Error:
      type: object
      required: [error]
      properties:
        error: {type: string}
