<?xml version="1.0"?>
<!DOCTYPE import-control PUBLIC "-//Checkstyle//DTD ImportControl Configuration 1.4//EN"
    "https://checkstyle.org/dtds/import_control_1_4.dtd">
<!--
  Each of the bridge's packages may import only packages that are listed below it, so there are no cycles.

  The launcher runs before Liquibase is loaded. So it may not import Liquibase, and nor may the packages that it uses.
-->
<import-control pkg="pgstrata.bridge">
  <allow pkg="java"/>
  <allow pkg="javax.management" local-only="true"/>
  <allow pkg="javax.xml"/>
  <allow pkg="org.xml.sax"/>
  <allow pkg="pgstrata\.bridge\.(framework|classloading|protocol)" regex="true" local-only="true"/>

  <subpackage name="setup">
    <allow pkg="liquibase"/>
    <allow pkg="pgstrata\.bridge\.(update|plan|session|inputs|reflect|protocol)" regex="true"/>
  </subpackage>
  <subpackage name="update">
    <allow pkg="liquibase"/>
    <allow pkg="pgstrata\.bridge\.(warmup|check|plan|session|inputs|reflect|protocol)" regex="true"/>
  </subpackage>
  <subpackage name="warmup">
    <allow pkg="liquibase"/>
    <allow pkg="pgstrata.bridge.plan"/>
  </subpackage>
  <subpackage name="check">
    <allow pkg="liquibase"/>
    <allow pkg="pgstrata\.bridge\.(plan|session|inputs|reflect|protocol)" regex="true"/>
  </subpackage>
  <subpackage name="plan">
    <allow pkg="liquibase"/>
    <allow pkg="pgstrata\.bridge\.(inputs|code|reflect|protocol|hash)" regex="true"/>
  </subpackage>
  <subpackage name="session">
    <allow pkg="liquibase"/>
    <allow pkg="pgstrata\.bridge\.(reflect|protocol)" regex="true"/>
  </subpackage>
  <subpackage name="inputs">
    <allow pkg="liquibase"/>
    <allow pkg="pgstrata\.bridge\.(classloading|reflect|protocol|hash)" regex="true"/>
  </subpackage>
  <subpackage name="framework">
    <allow pkg="pgstrata\.bridge\.(reflect|protocol|hash)" regex="true"/>
  </subpackage>
  <subpackage name="classloading">
    <allow pkg="pgstrata.bridge.protocol"/>
  </subpackage>
  <subpackage name="reflect">
    <allow pkg="pgstrata.bridge.protocol"/>
  </subpackage>
  <subpackage name="code"/>
  <subpackage name="protocol"/>
  <subpackage name="hash"/>
</import-control>
