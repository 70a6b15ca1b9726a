apiVersion: v2
name: sluice
description: An authorization proxy in front of Trino
type: application
version: 0.1.0
