<?xml version="1.0" encoding="UTF-8"?>
<!-- Fetches one release of Trino's parser: pass -Dtrino.version. -->
<project xmlns="http://maven.apache.org/POM/4.0.0">
  <modelVersion>4.0.0</modelVersion>
  <groupId>sluice</groupId>
  <artifactId>witness</artifactId>
  <version>1</version>
  <packaging>pom</packaging>
  <dependencies>
    <dependency>
      <groupId>io.trino</groupId>
      <artifactId>trino-parser</artifactId>
      <version>${trino.version}</version>
    </dependency>
  </dependencies>
</project>
